import { type Answer, type Firing, isElement, type Scenario } from './scenario.ts';

export interface Difference {
  readonly step: number;
  readonly flink: readonly string[];
  readonly earlyfire: readonly string[];
}

/** The first step at which two answers differ, if any. */
export function firstDifference(scenario: Scenario, flink: Answer, earlyfire: Answer): Difference | undefined {
  const settle = setsTimersInThePast(scenario) ? byKey : settleTies;
  const expected = { ...flink, results: flink.results.map((firing) => withPrintableTime(scenario, firing)) };
  for (const step of scenario.steps.keys()) {
    const difference = { step, flink: outcome(expected, step, settle), earlyfire: outcome(earlyfire, step, settle) };
    if (difference.flink.join('\n') !== difference.earlyfire.join('\n')) return difference;
  }
  return undefined;
}

/** Where Flink gives the end of time, earlyfire gives the greatest timestamp so far, or in processing time the clock. */
function withPrintableTime(scenario: Scenario, firing: Firing): Firing {
  const [step, key, start, end, value, time] = firing;
  if (time < Number.MAX_SAFE_INTEGER) return firing;
  const steps = scenario.steps.slice(0, step + 1);
  const times =
    ('process' in scenario ? scenario.time : scenario.window.time) === 'event'
      ? steps.filter(isElement).map(({ ts }) => ts)
      : [scenario.now, ...steps.flatMap((each) => ('processingTime' in each ? each.processingTime : []))];
  return [step, key, start, end, value, Math.max(...times)];
}

/** All that a step caused, as lines. */
function outcome({ results, late, error }: Answer, step: number, settle: (firings: Firing[]) => Firing[]): string[] {
  return [
    ...settle(results.filter((firing) => firing[0] === step)).map(
      (firing) => `${cellOf(firing)} = ${firing[4]} at ${firing[5]}`,
    ),
    ...late.filter((index) => index === step).map(() => 'late'),
    ...(error?.step === step ? [`throws ${error.message}`] : []),
  ];
}

function cellOf([, key, start, end]: Firing): string {
  return start === null ? `${key} global` : `${key} [${start}, ${end})`;
}

/** Flink defines no order among keys and windows that fire at the same time. Every other order is kept. */
function settleTies(firings: readonly Firing[]): Firing[] {
  const ties: Firing[][] = [];
  for (const firing of firings) {
    const last = ties.at(-1);
    if (last?.[0]?.[5] === firing[5]) last.push(firing);
    else ties.push([firing]);
  }
  return ties.flatMap((tie) => tie.sort((left, right) => cellOf(left).localeCompare(cellOf(right), 'en')));
}

function setsTimersInThePast(scenario: Scenario): boolean {
  if (!('process' in scenario)) return false;
  const { onEventTime, onProcessingTime } = scenario.process;
  return [...onEventTime, ...onProcessingTime].some(({ when }) => when === 'credit');
}

/** A timer that sets an earlier one breaks into a tie between keys, so that only each key's own order is defined. */
function byKey(firings: readonly Firing[]): Firing[] {
  return firings.toSorted((left, right) => left[1].localeCompare(right[1], 'en'));
}

export function describeDifference(scenario: Scenario, { step, flink, earlyfire }: Difference): string {
  const { steps, ...job } = scenario;
  return [
    JSON.stringify(job),
    ...steps.map((each, index) => `  ${index === step ? '>' : ' '} ${JSON.stringify(each)}`),
    `  Flink:     ${flink.join('; ') || 'nothing'}`,
    `  earlyfire: ${earlyfire.join('; ') || 'nothing'}`,
  ].join('\n');
}

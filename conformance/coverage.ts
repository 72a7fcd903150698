import { BUILT_IN_AGGREGATES } from './generate.ts';
import { type Answer, type Element, isElement, type Scenario, type Step, type WindowScenario } from './scenario.ts';

interface Played extends WindowScenario {
  readonly flink: Answer;
  /** The elements whose timestamps count: none in processing time. */
  readonly stamped: readonly Element[];
}

function anyPair({ stamped }: Played, related: (earlier: Element, later: Element) => boolean): boolean {
  return stamped.some((later, index) =>
    stamped.slice(0, index).some((earlier) => earlier.key === later.key && related(earlier, later)),
  );
}

function firesBehindWatermark({ steps, flink }: Played): boolean {
  return flink.results.some(
    ([step, , , end]) =>
      end !== null && steps.slice(0, step).some((earlier) => 'watermark' in earlier && earlier.watermark >= end - 1),
  );
}

function isPlainSliding({ window, trigger, allowedLateness, evictor }: Played): boolean {
  if (evictor) return false;
  return window.kind === 'sliding' && trigger.kind === 'default' && !trigger.purging && allowedLateness === 0;
}

function isSliced(played: Played): boolean {
  const { window, aggregate } = played;
  const wholeSlides = window.kind === 'sliding' && window.size % window.slide === 0;
  return isPlainSliding(played) && wholeSlides && window.time === 'event' && BUILT_IN_AGGREGATES.includes(aggregate);
}

const TRAITS: Readonly<Record<string, (played: Played) => boolean>> = {
  'purging trigger': ({ trigger }) => trigger.purging,
  'allowed lateness': ({ allowedLateness }) => allowedLateness > 0,
  'window offset': ({ window }) => 'offset' in window && window.offset !== 0,
  'size not a multiple of slide': ({ window }) => window.kind === 'sliding' && window.size % window.slide !== 0,
  'slide above size': ({ window }) => window.kind === 'sliding' && window.slide > window.size,
  'sliding, default trigger, no lateness': isPlainSliding,
  'sliding, computed from slices': isSliced,
  'negative timestamps': ({ stamped }) => stamped.some(({ ts }) => ts < 0),
  'timestamps out of order': (played) => anyPair(played, (earlier, later) => later.ts < earlier.ts),
  'equal timestamps': (played) => anyPair(played, (earlier, later) => later.ts === earlier.ts),
  'touching sessions': (played) => {
    const { window } = played;
    if (window.kind !== 'session') return false;
    const reaches = (one: Element, other: Element): boolean => one.ts + (one.gap ?? window.gap) === other.ts;
    return anyPair(played, (one, other) => reaches(one, other) || reaches(other, one));
  },
  'Flink gave a result': ({ flink }) => flink.results.length > 0,
  'Flink gave a merged session': ({ window, next, flink }) =>
    window.kind === 'session' &&
    !window.dynamic &&
    !next &&
    flink.results.some(([, , start, end]) => Number(end) - Number(start) > window.gap),
  'Flink fired behind the watermark': firesBehindWatermark,
  'Flink reported a late record': ({ flink }) => flink.late.length > 0,
  'Flink threw': ({ flink }) => flink.error !== undefined,
};

function windowTraits(scenario: WindowScenario, flink: Answer): string[] {
  const { window, trigger, aggregate, evictor, next, steps } = scenario;
  const played = { ...scenario, flink, stamped: window.time === 'event' ? steps.filter(isElement) : [] };
  return [
    `window: ${window.kind}`,
    `time: ${window.time}`,
    `trigger: ${trigger.kind}`,
    `state: ${aggregate}`,
    ...(window.kind === 'session' && window.dynamic ? ['dynamic gap'] : []),
    ...(evictor ? [`evictor: ${evictor.kind}, ${evictor.after ? 'after' : 'before'}`] : []),
    ...(next ? [`second window: ${next.window?.kind ?? 'the same'}`, `dropped by: ${next.drops ?? 'nothing'}`] : []),
    ...Object.entries(TRAITS).flatMap(([name, holds]) => (holds(played) ? [name] : [])),
  ];
}

/** Counts what a set of scenarios exercised, judged from the scripts and from Flink's answers alone. */
export class Coverage {
  readonly totals = { scenarios: 0, steps: 0, results: 0, late: 0 };
  readonly combinations = new Set<string>();
  /** The number of scenarios that have each trait. */
  readonly traits = new Map<string, number>(Object.keys(TRAITS).map((name) => [name, 0]));

  add(scenario: Scenario, flink: Answer): void {
    const { steps } = scenario;
    this.totals.scenarios++;
    this.totals.steps += steps.length;
    this.totals.results += flink.results.length;
    this.totals.late += flink.late.length;
    const traits = (flink.observed ?? []).map((happening) => `Flink ${happening}`);
    if (flink.results.some(([step]) => 'end' in (steps[step] as Step))) traits.push('Flink fired at the end of input');
    if ('process' in scenario) {
      traits.push(`time: ${scenario.time}`);
      if (flink.results.length > 0) traits.push('Flink gave a result');
      if (flink.error) traits.push('Flink threw');
    } else {
      const { window, trigger, allowedLateness } = scenario;
      this.combinations.add([window.kind, window.time, trigger.kind, trigger.purging, allowedLateness > 0].join());
      traits.push(...windowTraits(scenario, flink));
    }
    for (const name of traits) this.traits.set(name, (this.traits.get(name) ?? 0) + 1);
  }
}

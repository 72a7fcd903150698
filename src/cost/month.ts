import { DEFAULTS } from '../../infra/defaults.ts';
import { admit } from '../job/admit.ts';
import type { EventTimeOf } from '../job/event-time.ts';
import type { Job } from '../job/job.ts';
import { ownWindowsOf } from '../job/result-windows.ts';
import { messageOf } from '../windowing/errors.ts';
import type { WindowAssigner } from '../windowing/windows/assigner.ts';
import { windowLookup } from '../windowing/windows/assigners.ts';
import { MeteredDeployment } from './deployment.ts';
import { MONTH_MS } from './prices.ts';
import type { Settings } from './settings.ts';
import type { Traffic } from './traffic.ts';
import { type Month, noUsage, type Usage, weightedSum } from './usage.ts';

export interface Load {
  /** Records a second. */
  readonly rate: number;
  readonly shards: number;
}

export interface Run {
  readonly job: Job;
  /** Records as a stream would carry them. They are sent in order, again and again. */
  readonly sample: readonly string[];
  readonly load: Load;
  readonly settings: Settings;
  /** About how much to simulate, in records. Calls and results count as the records that take as long. */
  readonly effort: number;
  /** Told how far the run at a rate has got, from 0 to 1. */
  readonly onProgress?: (done: number, rate: number) => void;
}

export interface MeasuredMonth extends Month {
  readonly measuredMs: number;
  readonly measuredRecords: number;
  readonly isShorterThanWindow: boolean;
  /** Why the job did not keep up, if it did not. */
  readonly overload: string | undefined;
  /** The share of the time for which the busiest writer, or a queue's invocations, and the fullest stream were in use. */
  readonly busy: { readonly functions: number; readonly streams: number };
}

interface Cycle {
  /** One of the times at which windows end. */
  readonly at: number;
  readonly everyMs: number;
}

interface Spans {
  readonly warmUpMs: number;
  readonly steadyMs: number;
  readonly closingMs: number;
}

const MINUTE_MS = 60_000;
const HOUR_MS = 60 * MINUTE_MS;
const DAY_MS = 24 * HOUR_MS;
const REFERENCE_TIME = Date.UTC(2026, 0, 5);
const RECORDS_PER_INVOCATION = 150;
const RECORDS_PER_RESULT = 10;
/** To warm up, to measure, and to see a close. */
const SHORTEST_RUN_SECONDS = 5 * 60;
const PROGRESS_STEPS = 100;
const MAX_DELAY_MS = 30_000;
const MAX_CATCH_UP_MS = 30 * MINUTE_MS;
const TOLERATED_OUTBOX_DEPTH = 50_000;

/** Runs the job for as long as the effort allows, and scales what it used to a month. */
export async function measureMonth(run: Run): Promise<MeasuredMonth> {
  const { job, load, settings, effort } = run;
  const leadMs = wholeMinutes(2 * settings.batchingWindowSeconds * 1000);
  let affordableMs = MINUTE_MS;
  // At a high rate the shortest run takes all the effort, and a pilot to find that out would only add to it.
  if (load.rate * SHORTEST_RUN_SECONDS < effort) {
    const pilot = new RunMeter(deploy(run, REFERENCE_TIME));
    const tried = await pilot.measure(leadMs);
    if (pilot.overload !== undefined) return pilot.month([tried, MONTH_MS / leadMs]);
    const batches = tried.ingestInvocations + tried.writerInvocations;
    const work = tried.records + batches * RECORDS_PER_INVOCATION + tried.results * RECORDS_PER_RESULT;
    affordableMs = wholeMinutes(Math.min((effort / work) * leadMs, DAY_MS));
  }
  // An hour has room for several heartbeats, and a trickle needs longer still to show a fair number of records.
  const wantedMs = load.rate === 0 ? HOUR_MS : Math.max(HOUR_MS, wholeMinutes((200 / load.rate) * 1000));
  // At first there is less state, and there are fewer results, than there will be.
  const warmUpMs = leadMs + Math.min(wholeMinutes(fillingMs(job)), affordableMs);
  const spanMs = Math.min(wantedMs, affordableMs);
  const cycles = closingCycles(job);
  // If several stages' windows are too long for the run, only the most frequent closes are counted.
  const cycle = cycles.find(({ everyMs }): boolean => everyMs > Math.max(spanMs / 2, 2 * warmUpMs));
  if (cycle !== undefined) {
    const steadyMs = Math.min(affordableMs, cycle.everyMs - warmUpMs);
    return aroundOneClose(run, cycle, { warmUpMs, steadyMs, closingMs: wholeMinutes(settlingMs(job) + leadMs) });
  }
  const everyMs = cycles.at(-1)?.everyMs ?? MINUTE_MS;
  const wholeCyclesMs = Math.max(Math.round(spanMs / everyMs), 1) * everyMs;
  const meter = new RunMeter(deploy(run, REFERENCE_TIME, warmUpMs + wholeCyclesMs));
  await meter.warmUp(warmUpMs);
  return meter.month([await meter.measure(wholeCyclesMs), MONTH_MS / wholeCyclesMs]);
}

/** The close is counted once a cycle, and the time before it stands for the rest of the cycle. */
async function aroundOneClose(run: Run, { at, everyMs }: Cycle, spans: Spans): Promise<MeasuredMonth> {
  const { warmUpMs, steadyMs } = spans;
  const meter = new RunMeter(deploy(run, at - steadyMs - warmUpMs, warmUpMs + steadyMs + spans.closingMs));
  await meter.warmUp(warmUpMs);
  const steady = await meter.measure(steadyMs);
  if (meter.isBehind) return meter.month([steady, MONTH_MS / steadyMs]);
  const longestMs = Math.min(spans.closingMs + MAX_CATCH_UP_MS, everyMs);
  let closingMs = Math.min(spans.closingMs, longestMs);
  let closing = await meter.measure(closingMs);
  // Many keys' results take minutes to deliver.
  for (; !meter.hasCaughtUp && closingMs + MINUTE_MS <= longestMs; closingMs += MINUTE_MS) {
    closing = weightedSum([closing, 1], [await meter.measure(MINUTE_MS), 1]);
  }
  const cycles = MONTH_MS / everyMs;
  const month = meter.month([steady, (cycles * (everyMs - closingMs)) / steadyMs], [closing, cycles]);
  return { ...month, isShorterThanWindow: warmUpMs + steadyMs < everyMs };
}

class RunMeter {
  readonly #deployment: MeteredDeployment;
  #measured = noUsage();
  #measuredMs = 0;
  #stateBytes = 0;
  #segmentBytes = 0;
  #ranMs = 0;

  constructor(deployment: MeteredDeployment) {
    this.#deployment = deployment;
  }

  get hasCaughtUp(): boolean {
    return !this.isBehind && this.#deployment.outboxDepth === 0;
  }

  get overload(): string | undefined {
    const { backlogMs, lastError, outboxDepth } = this.#deployment;
    if (lastError !== undefined) return `an invocation failed: ${messageOf(lastError)}`;
    if (this.isBehind) return `it ended ${Math.round(backlogMs / 1000)} s behind`;
    const isPilingUp = outboxDepth > Math.max(this.#measured.results / 2, TOLERATED_OUTBOX_DEPTH);
    return isPilingUp ? `it ended with ${outboxDepth} results undelivered` : undefined;
  }

  get isBehind(): boolean {
    const { backlogMs, settings } = this.#deployment;
    return backlogMs > settings.batchingWindowSeconds * 1000 + MAX_DELAY_MS;
  }

  async warmUp(durationMs: number): Promise<void> {
    await this.#deployment.run(durationMs);
    this.#ranMs += durationMs;
  }

  async measure(durationMs: number): Promise<Usage> {
    let usage = noUsage();
    for (let leftMs = durationMs; leftMs > 0; leftMs -= MINUTE_MS) {
      usage = weightedSum([usage, 1], [await this.#deployment.run(Math.min(leftMs, MINUTE_MS)), 1]);
      this.#stateBytes = Math.max(this.#stateBytes, this.#deployment.stateBytes);
      this.#segmentBytes = Math.max(this.#segmentBytes, this.#deployment.segmentBytes);
    }
    this.#ranMs += durationMs;
    this.#measuredMs += durationMs;
    this.#measured = weightedSum([this.#measured, 1], [usage, 1]);
    return usage;
  }

  /** Each span comes with the number of times that it fits a month. */
  month(...spans: readonly [Usage, number][]): MeasuredMonth {
    const { functions, streams } = this.#deployment.busyMs;
    return {
      // A short run may see no heartbeat, or one too many.
      usage: { ...weightedSum(...spans), heartbeats: MONTH_MS / (DEFAULTS.heartbeatMinutes * MINUTE_MS) },
      stateBytes: this.#stateBytes,
      segmentBytes: this.#segmentBytes,
      busy: { functions: Math.max(0, ...functions) / this.#ranMs, streams: Math.max(0, ...streams) / this.#ranMs },
      metrics: this.#deployment.metricNames.size,
      measuredMs: this.#measuredMs,
      measuredRecords: this.#measured.records,
      isShorterThanWindow: false,
      overload: this.overload,
    };
  }
}

/** Progress is reported only if it is known how long the run will be. */
function deploy(
  { job, sample, load, settings, onProgress }: Run,
  start: number,
  plannedMs?: number,
): MeteredDeployment {
  const traffic: Traffic = { ...load, text: (index): string => sample[index % sample.length] as string };
  const deployment = new MeteredDeployment(asLive(job), traffic, { ...settings, start });
  for (let step = 1; onProgress && plannedMs && step <= PROGRESS_STEPS; step++) {
    const done = step / PROGRESS_STEPS;
    deployment.account.time.after(Math.floor(done * plannedMs), (): void => onProgress(done, load.rate));
  }
  return deployment;
}

/** The same job, but each event happens as it arrives, and none is a repeat of one from an earlier lap. */
function asLive(job: Job): Job {
  const { eventTime, eventId } = job;
  // With nothing else left to refuse an event, a refusal here means that its own time cannot be read.
  const stages = [{ ...job.stages[0], extract: (): undefined => undefined }] as const;
  const timeOnly = { ...job, filter: undefined, key: undefined, eventId: undefined, stages };
  const of: EventTimeOf<unknown> = (event, record): ReturnType<EventTimeOf<unknown>> =>
    admit(timeOnly, event, record.arrivalTime, false)?.reason ? eventTime?.of(event, record) : record.arrivalTime;
  let serial = 0;
  const newId = (event: unknown): unknown => {
    const id = eventId?.(event);
    return ['string', 'number', 'bigint'].includes(typeof id) ? `${id} ${serial++}` : id;
  };
  return { ...job, eventTime: eventTime && { ...eventTime, of }, eventId: eventId && newId };
}

/** When windows close together, the most frequent first. Sessions close one by one, and the global window never does. */
function closingCycles(job: Job): Cycle[] {
  const cycles = ownWindowsOf(job).flatMap((window): Cycle[] => {
    if (window.kind === 'session' || window.kind === 'global') return [];
    const at = windowLookup(window)(REFERENCE_TIME)[0]?.end ?? REFERENCE_TIME + window.offsetMs;
    return [{ at, everyMs: window.kind === 'sliding' ? window.slideMs : window.sizeMs }];
  });
  return cycles.sort((a, b): number => a.everyMs - b.everyMs);
}

/** How long after its end a window is deleted. */
function settlingMs(job: Job): number {
  return (job.eventTime?.maxOutOfOrderMs ?? 0) + job.allowedLatenessMs;
}

/** How long from the first event until the job is as it will always be. */
function fillingMs(job: Job): number {
  const fillMs = (window: WindowAssigner<never>): number => {
    if (window.kind === 'sliding') return window.sizeMs;
    if (window.kind === 'global') return window.expireAfterMs ?? 0;
    return window.kind === 'session' ? window.gapMs : 0;
  };
  const [first] = job.stages;
  const expiryMs = first.kind === 'process' ? (first.expireAfterMs ?? 0) : 0;
  return ownWindowsOf(job).reduce((total, window): number => total + fillMs(window), settlingMs(job) + expiryMs);
}

function wholeMinutes(ms: number): number {
  return Math.max(Math.ceil(ms / MINUTE_MS), 1) * MINUTE_MS;
}

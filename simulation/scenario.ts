import type { SinkKind } from '../src/account/deployment-sinks.ts';
import type { Random } from '../src/account/random.ts';
import * as earlyfire from '../src/index.ts';
import { DEFAULT_TUNING, type Tuning } from '../src/runtime/tuning.ts';

export const START = 1_800_000_000_000;
/** The most by which a container's clock is off. */
export const SKEW_MS = 300;

export interface Event {
  readonly id: number;
  readonly key: string;
  readonly time: number;
  readonly amount: number;
  readonly keep: boolean;
}

/** One event's text, and what the producer meant it to be. */
export interface Produced {
  readonly text: string;
  readonly kind: 'in-bound' | 'straggler' | 'repeat' | 'filtered' | 'invalid' | 'future';
  readonly event: Event;
}

export interface Scenario {
  readonly job: earlyfire.Job<Event>;
  readonly shape: { readonly kind: WindowKind; readonly sizeMs: number; readonly slideMs: number };
  readonly source: 'stream' | 'queue';
  readonly shards: number;
  readonly reshards: number;
  readonly secondSink: SinkKind | undefined;
  readonly resultsTable: boolean;
  readonly preciseTimers: boolean;
  /** Each is one Kinesis record or SQS message, which may hold several events. */
  readonly traffic: readonly { readonly arrival: number; readonly events: readonly Produced[] }[];
  /** Faults stop at this time. */
  readonly healAt: number;
  readonly faultChance: number;
  readonly tuning: Tuning;
}

type WindowKind = 'tumbling' | 'sliding' | 'session' | 'processing';

export function makeScenario(random: Random): Scenario {
  const source = random.chance(0.8) ? 'stream' : 'queue';
  // A queue's watermark is an estimate, and only in whole windows does a late reject say exactly what was missed.
  const kind = random.pick<WindowKind>(
    source === 'queue' ? ['tumbling', 'processing'] : ['tumbling', 'tumbling', 'sliding', 'session', 'processing'],
  );
  const slideMs = random.pick([10_000, 20_000]);
  const shape = { kind, slideMs, sizeMs: slideMs * (kind === 'session' ? 1 : random.int(2, 3)) };
  const boundMs = random.pick([1000, 5000]);
  const job = makeJob(random, shape, boundMs);
  const traffic = makeTraffic(random, job, kind, boundMs);
  return {
    job,
    shape,
    source,
    shards: random.pick([1, 1, 2, 3]),
    reshards: random.pick([0, 0, 1, 2]),
    secondSink: random.chance(0.5) ? random.pick(['direct', 'kinesis', 'sqs', 'sqs-fifo', 'eventbridge']) : undefined,
    resultsTable: random.chance(0.3),
    preciseTimers: random.chance(0.5),
    traffic,
    healAt: (traffic.at(-1)?.arrival ?? START) + random.int(0, 40_000),
    faultChance: random.pick([0, 0.02, 0.05, 0.15]),
    tuning: random.chance(0.2) ? DEFAULT_TUNING : tinyTuning(random),
  };
}

/** Makes a few dozen events take the paths that take millions in production. */
function tinyTuning(random: Random): Tuning {
  return {
    inlineStateBytes: random.pick([0, 250]),
    inlineDeltaBytes: random.pick([0, 400]),
    inlineOutboxBytes: random.pick([0, 400]),
    segmentBytes: random.pick([150, 2000]),
    quickBaseBytes: random.pick([0, 300]),
    longCatchUpBytes: random.pick([0, 500]),
    packAfterLinks: random.pick([2, 4]),
    outputsPerCommit: random.pick([2, 5, 100]),
    outputBytesPerCommit: 10_000,
    timersPerCommit: random.pick([3, 100]),
    outboxBytes: random.pick([600, 100_000]),
    resultsPerSend: random.pick([1, 3, 100]),
  };
}

function makeJob(random: Random, { kind, sizeMs, slideMs }: Scenario['shape'], boundMs: number): earlyfire.Job<Event> {
  const { combine, continuousEventTimeTrigger, continuousProcessingTimeTrigger, countTrigger } = earlyfire;
  const isSliced = kind === 'sliding' && random.chance(0.6);
  const sliceable = {
    total: earlyfire.sum<Event>((event) => event.amount),
    distinct: earlyfire.distinctCount<Event>((event) => event.id),
    ranks: earlyfire.topN<Event, number>(1000, (event) => event.id),
  };
  const others = {
    listed: earlyfire.processWindow<Event, number>((events) => events.length),
    own: earlyfire.aggregate<Event, { count: bigint }, number>({
      create: () => ({ count: 0n }),
      add: (own) => Object.assign(own, { count: own.count + 1n }),
      merge: (a, b) => Object.assign(a, { count: a.count + b.count }),
      result: (own) => Number(own.count),
    }),
  };
  const ticking = kind === 'processing' ? continuousProcessingTimeTrigger : continuousEventTimeTrigger;
  const triggers = [undefined, ticking(slideMs), countTrigger(2), continuousProcessingTimeTrigger(slideMs)];
  const idleTimeout = random.pick([5000, 30_000, false as const]);
  const windows = {
    tumbling: earlyfire.tumbling(sizeMs),
    processing: earlyfire.tumbling(sizeMs),
    sliding: earlyfire.sliding(sizeMs, slideMs),
    session: earlyfire.session(sizeMs),
  };
  return earlyfire.defineJob<Event, unknown>({
    name: 'simulated',
    filter: (event) => event.keep,
    key: (event) => event.key,
    eventTime: kind === 'processing' ? undefined : { of: (event) => event.time, maxOutOfOrder: boundMs, idleTimeout },
    window: windows[kind],
    trigger: isSliced ? undefined : random.pick(triggers),
    aggregate: isSliced || random.chance(0.5) ? combine(sliceable) : combine({ ...sliceable, ...others }),
    onClose: 'always',
    eventId: random.chance(0.3) ? (event): number => event.id : undefined,
    partitions: random.pick([1, 1, 1, 2]),
  });
}

function makeTraffic(
  random: Random,
  job: earlyfire.Job<Event>,
  window: WindowKind,
  boundMs: number,
): Scenario['traffic'] {
  // A replay's timestamps are old, and run faster than the clock.
  const [origin, speed] = random.chance(0.3) ? [START - 86_400_000, 2] : [START, 1];
  const keys = ['', 'a', 'b', 'c'].slice(0, random.int(1, 4));
  const sent: Produced[] = [];
  let arrival = START;

  const produce = (): Produced => {
    const id = sent.length;
    const repeatable = job.eventId ? sent.filter(({ kind }) => kind === 'in-bound') : [];
    if (repeatable.length > 0 && random.chance(0.1)) return { ...random.pick(repeatable), kind: 'repeat' };
    const unusual: Produced['kind'][] = ['filtered', 'filtered', 'invalid'];
    if (window !== 'processing') unusual.push('future');
    if (window === 'tumbling') unusual.push('straggler');
    const kind = random.chance(0.2) ? random.pick(unusual) : 'in-bound';
    const onTime = origin + (arrival - START) * speed - random.int(0, boundMs - 2 * SKEW_MS);
    const time = kind === 'future' ? arrival + 86_400_000 : onTime - (kind === 'straggler' ? random.int(0, 90_000) : 0);
    const event = { id, key: random.pick(keys), time, amount: random.int(1, 9), keep: kind !== 'filtered' };
    return { text: kind === 'invalid' ? `broken ${id}` : JSON.stringify(event), kind, event };
  };

  return Array.from({ length: random.int(3, 18) }, () => {
    arrival += random.chance(0.08) ? random.int(10_000, 50_000) : random.pick([1, 30, random.int(1, 6000)]);
    const count = random.chance(0.25) ? random.int(2, 4) : 1;
    return { arrival, events: Array.from({ length: count }, () => sent[sent.push(produce()) - 1] as Produced) };
  });
}

import type { SinkKind } from '../../src/account/deployment-sinks.ts';
import { Random } from '../../src/account/random.ts';
import { DEFAULT_TUNING, type Tuning } from '../../src/runtime/tuning.ts';
import { type Design, drawDesign, hasLaterStage } from './design.ts';
import { drawShuffle, type ShuffleSettings, tinyShuffleTuning } from './shuffle.ts';
import { DAY_MS, drawTraffic, type Producer, type Sent, START, type Traffic } from './traffic.ts';
import { drawTrouble, outlastsRetention, TROUBLE_PAUSES_MS, type Trouble } from './trouble.ts';

/** What a seed is about, beside the faults that any may have. Most troubles need a setting of their own to show. */
const THEMES = {
  ordinary: 34,
  'no clock': 14,
  queue: 12,
  'queue backlog': 1,
  'dead letters': 4,
  uploads: 5,
  'raised stateVersion': 8,
  'recreated stream': 5,
  'expired shards': 4,
  'slow code': 4,
  'slow segments': 4,
  'slow shards': 5,
};

/** Only a stream can be shuffled. */
const SHUFFLE_THEMES = {
  ...THEMES,
  queue: 0,
  'queue backlog': 0,
  'dead letters': 0,
  'no clock': 18,
  bursts: 4,
  uploads: 3,
  'slow shards': 4,
  'raised stateVersion': 14,
  'shuffle turned on': 10,
};

export type Theme = keyof typeof SHUFFLE_THEMES;

/** A number plays one scenario without `shuffle`, and quite another with it. */
export interface Seed {
  readonly seed: number;
  readonly shuffle?: boolean | undefined;
}

export interface QueueSettings {
  readonly visibilityMs: number;
  readonly delayMs: number;
  readonly maxReceiveCount: number;
  readonly batchingWindowMs: number;
  readonly staleCounts: 'never' | 'always' | 'at random';
}

export interface Scenario {
  readonly theme: Theme;
  readonly trouble: Trouble | undefined;
  readonly design: Design;
  readonly producer: Producer;
  readonly traffic: Traffic;
  /** Undefined for a stream. */
  readonly queue: QueueSettings | undefined;
  readonly shuffle: ShuffleSettings | undefined;
  /** The partitions that come with each raise of stateVersion. */
  readonly raises: readonly number[];
  readonly shards: number;
  readonly reshards: number;
  readonly batchSize: number;
  /** Of the same job. */
  readonly deployments: number;
  readonly timeoutMs: number | undefined;
  readonly secondSink: SinkKind | undefined;
  readonly resultsTable: boolean;
  readonly preciseTimers: boolean;
  /** Faults stop at this time. */
  readonly healAt: number;
  readonly faultChance: number;
  readonly tuning: Tuning;
}

const [DECK, SHUFFLE_DECK] = [THEMES, SHUFFLE_THEMES].map((themes) =>
  Object.entries(themes).flatMap(([theme, share]): Theme[] => Array(share).fill(theme)),
) as [Theme[], Theme[]];
const TIMEOUTS_MS: Partial<Record<Theme, number>> = { 'slow code': 20_000, 'slow segments': 300_000 };
const PAUSES_MS: Partial<Record<Theme, readonly number[]>> = {
  queue: [0, 100_000, 140_000],
  'recreated stream': [200_000],
  'expired shards': [1.1 * DAY_MS],
  'slow segments': [130_000],
};

/** Also gives the generator, for the rest of the seed's choices. */
export function drawScenario({ seed, shuffle = false }: Seed): { scenario: Scenario; random: Random } {
  const random = new Random(seed, shuffle ? 1 : 0);
  const theme = random.pick(shuffle ? SHUFFLE_DECK : DECK);
  const plain = drawCommon(random, theme, drawTrouble(seed, theme, shuffle), shuffle);
  if (!shuffle) return { scenario: { ...plain, raises: raisesOf(plain, seed) }, random };
  const { partitions, raisedPartitions, ...settings } = drawShuffle(random, plain);
  const tuning = plain.tuning === DEFAULT_TUNING ? plain.tuning : { ...plain.tuning, ...tinyShuffleTuning(random) };
  const design = { ...plain.design, partitions };
  const oneShard = settings.outlivesSource && { shards: 1, reshards: 0 };
  const raises = raisesOf(plain, seed, raisedPartitions);
  return { scenario: { ...plain, ...oneShard, design, raises, shuffle: settings, tuning }, random };
}

/** Taken from the seed's number, so that its other choices stay as they are. */
function raisesOf({ theme, design }: Scenario, seed: number, shuffled?: number): number[] {
  if (theme !== 'raised stateVersion') return [];
  const most = shuffled === undefined && hasLaterStage(design) ? 1 : 3;
  const first = shuffled ?? 1 + (seed % most);
  return seed % 5 > 2 ? [first, 1 + (Math.floor(seed / 5) % most)] : [first];
}

function drawCommon(random: Random, theme: Theme, trouble: Trouble | undefined, isShuffled: boolean): Scenario {
  const isPlain = theme === 'no clock' || (theme === 'bursts' && random.chance(0.7));
  const design = drawDesign(random, {
    hasNoClock: isPlain,
    hasEventTime:
      isPlain ||
      ['uploads', 'queue backlog', 'slow shards'].includes(theme) ||
      trouble === 'wrong clock' ||
      trouble === 'producer outage',
    // A redriven message has a new id, so only `eventId` can tell that its events were counted.
    hasEventId: theme === 'dead letters',
    isLong: theme === 'expired shards' || outlastsRetention(trouble),
    isHasty: theme === 'slow shards',
    isInOrder: theme === 'bursts' && random.chance(0.4),
  });
  const usual = drawProducer(random, theme, isShuffled);
  const pauses = trouble && TROUBLE_PAUSES_MS[trouble];
  const producer = trouble ? { ...usual, trouble, pauseMs: pauses ? random.pick(pauses) : usual.pauseMs } : usual;
  const traffic = drawTraffic(random, design, producer);
  const isQueue =
    ['queue', 'queue backlog', 'dead letters'].includes(theme) ||
    (!isShuffled && ['uploads', 'raised stateVersion'].includes(theme) && random.chance(0.2));
  return {
    theme,
    trouble,
    design,
    producer,
    traffic,
    queue: isQueue ? drawQueue(random, theme) : undefined,
    shuffle: undefined,
    raises: [],
    shards: isPlain || isQueue ? 1 : random.pick(theme.startsWith('slow s') ? [2, 3] : [1, 2, 2, 3]),
    reshards: isPlain || isQueue ? 0 : random.pick(theme === 'recreated stream' ? [0, 1, 2] : [0, 0, 1, 2]),
    batchSize: theme === 'queue backlog' ? 1 : random.pick([1, 3, 100, 100]),
    deployments: random.pick([0, 0, 0, 1, 2]),
    timeoutMs: TIMEOUTS_MS[theme],
    secondSink: random.chance(0.4) ? random.pick(['direct', 'kinesis', 'sqs', 'sqs-fifo', 'eventbridge']) : undefined,
    resultsTable: random.chance(0.3),
    preciseTimers: random.chance(0.5),
    healAt: (traffic.records.at(-1) as Sent).arrival + random.int(0, 40_000),
    faultChance: random.pick(theme === 'dead letters' ? [0.02, 0.05] : [0, 0.02, 0.05, 0.15]),
    tuning: trouble === 'missing segment' ? { ...tinyTuning(random), inlineOutboxBytes: 0 } : drawTuning(random, theme),
  };
}

/** A time before the faults stop, and outside the producer's long silence. */
export function sometime(random: Random, { healAt, traffic, producer }: Scenario): number {
  const time = random.int(START, healAt - producer.pauseMs);
  return time > traffic.pausedAt ? time + producer.pauseMs : time;
}

export function movesKeys({ design, raises }: Scenario): boolean {
  return raises.some((partitions) => partitions !== design.partitions);
}

/** A day's window outlasts the stream's retention too. */
export function mayLoseShards({ theme, trouble, design }: Scenario): boolean {
  return (
    theme === 'recreated stream' ||
    theme === 'expired shards' ||
    trouble === 'mapping off' ||
    design.window === 'calendar'
  );
}

function drawProducer(random: Random, theme: Theme, isShuffled: boolean): Producer {
  const pauseMs = random.pick(PAUSES_MS[theme] ?? [0]);
  const records = theme === 'queue backlog' ? random.int(14, 18) : random.int(theme.startsWith('slow s') ? 10 : 3, 14);
  // Two records must fit into the few seconds for which writers share a probe.
  const leastGapMs = theme !== 'slow shards' ? 0 : isShuffled ? 1200 : 3000;
  if (theme === 'bursts') return { pace: 'bursts', records: random.int(2, 3), pauseMs, leastGapMs };
  if (theme === 'uploads') return { pace: 'buffered', records, pauseMs, leastGapMs: 0 };
  return { pace: pauseMs < DAY_MS && random.chance(0.3) ? 'replay' : 'live', records, pauseMs, leastGapMs };
}

function drawQueue(random: Random, theme: Theme): QueueSettings {
  return {
    visibilityMs: random.pick([30_000, 70_000, 180_000]),
    delayMs: random.pick([0, 0, 0, 20_000]),
    // In other seeds no message runs out of receives before the faults stop.
    maxReceiveCount: theme === 'dead letters' ? random.int(1, 2) : 100,
    batchingWindowMs: random.pick([0, 0, 5000]),
    staleCounts: random.pick(['never', 'always', 'at random']),
  };
}

function drawTuning(random: Random, theme: Theme): Tuning {
  if (theme === 'slow segments') return { ...tinyTuning(random), inlineStateBytes: 0, quickSnapshotBytes: 0 };
  if (theme === 'slow shards') return { ...tinyTuning(random), outputsPerCommit: 1 };
  return random.chance(theme === 'slow code' ? 0.8 : 0.3) ? DEFAULT_TUNING : tinyTuning(random);
}

/** Makes a few dozen events take the paths that take millions in production. */
function tinyTuning(random: Random): Tuning {
  return {
    inlineStateBytes: random.pick([0, 250]),
    inlineDeltaBytes: random.pick([0, 400]),
    inlineOutboxBytes: random.pick([0, 400]),
    segmentBytes: random.pick([150, 2000]),
    quickSnapshotBytes: random.pick([0, 300]),
    longLoadBytes: random.pick([0, 500]),
    packAfterLinks: random.pick([2, 4]),
    outputsPerCommit: random.pick([2, 5, 100]),
    outputBytesPerCommit: 10_000,
    timersPerCommit: random.pick([3, 100]),
    outboxBytes: random.pick([600, 100_000]),
    resultsPerSend: random.pick([1, 3, 100]),
  };
}

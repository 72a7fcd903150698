import type { Random } from './random.ts';
import type { Call } from './service.ts';
import type { VirtualTime } from './virtual-time.ts';

/** The choices that AWS is free to make while it is healthy. They are read at each use, so they can be changed. */
export interface Behaviour {
  /** How long a call takes to reach its service, and the reply to come back. */
  callMs(call: Call): readonly [there: number, back: number];
  /** How long after its time a Scheduler entry calls. AWS takes up to a minute. */
  schedulerDelayMs(): number;
  /** A spent entry's name stays taken for good, which is the worst that Scheduler might do. */
  keepsSpentNames: boolean;

  /** The most that a listing of a bucket gives at once. */
  objectsPerPage: number;

  shardsPerPage: number;
  /** How much of a shard's history one empty read crosses. */
  emptyReadMs: number;
  /** Lambda reads no child shard until its parents have ended. AWS does not promise it. */
  drainsParentsFirst: boolean;
  /** How often Lambda reads a shard that has less than a full batch. */
  pollEveryMs: number;
  /** Added to the time at which a batch is due, unless it fills first. `reader` numbers the shards. */
  pollJitterMs(reader: number, isFirstBatch: boolean): number;
  /** How long after a failure a shard's batch comes again. */
  retryMs(): number;
  /** Batches end at random, and a retry need not have the records of its first try. */
  cutsBatches: boolean;

  /** A standard queue gives its visible messages in random order. */
  shufflesQueues: boolean;
  /** How old the counts are that a queue reports. AWS allows a minute. */
  countsAgeMs(): number;

  /** Which warm container gets an invocation: the last one used, any, or one that only this shard uses. */
  containers: 'latest' | 'any' | 'per-shard';
  /** The chance of a new container although a warm one is idle. */
  coldStartChance: number;
  /** How far a new container's clock is off. */
  clockSkewMs(): number;
  /** The share of its memory that a container says it is using. */
  memoryInUse: number;
  /** If set, the handlers' real CPU time is measured, and takes `slowdown` times as long in virtual time. */
  cpu:
    | { slowdown(functionName: string): number; readonly msPerCall: number; readonly msPerMegabyte: number }
    | undefined;
}

const AT_ONCE = [0, 0] as const;
const WEEK_MS = 7 * 86_400_000;

/** Prompt and orderly, so that a test can tell when things happen. */
export const PROMPT: Readonly<Behaviour> = {
  callMs: (): typeof AT_ONCE => AT_ONCE,
  schedulerDelayMs: (): number => 0,
  keepsSpentNames: false,
  objectsPerPage: 1000,
  shardsPerPage: 1000,
  emptyReadMs: WEEK_MS / 250,
  drainsParentsFirst: true,
  pollEveryMs: 1000,
  pollJitterMs: (): number => 0,
  retryMs: (): number => 1000,
  cutsBatches: false,
  shufflesQueues: false,
  countsAgeMs: (): number => 0,
  containers: 'latest',
  coldStartChance: 0,
  clockSkewMs: (): number => 0,
  memoryInUse: 0,
  cpu: undefined,
};

/** What every part of an account shares. */
export interface Conditions {
  readonly time: VirtualTime;
  readonly random: Random;
  readonly behaviour: Behaviour;
  readonly faults: Faults;
  /** Whether calls, log lines and metrics are kept to be read later. */
  readonly keepsHistory: boolean;
  /** Gets a line for everything that happens. */
  readonly trace: ((line: string) => void) | undefined;
}

/** Decides when something goes wrong at random. Each part of the account names its own kinds. */
export class Faults {
  /** For each opportunity. */
  chance = 0;
  /** Faults stop at this time. */
  until = Infinity;
  /** How many of each kind there have been. */
  readonly counts: Record<string, number> = {};
  readonly #conditions: Pick<Conditions, 'time' | 'random' | 'trace'>;

  constructor(conditions: Pick<Conditions, 'time' | 'random' | 'trace'>) {
    this.#conditions = conditions;
  }

  get areOver(): boolean {
    return this.#conditions.time.now >= this.until;
  }

  get total(): number {
    return Object.values(this.counts).reduce((total, count): number => total + count, 0);
  }

  /** One of `kinds`, now and then. */
  draw<Kind extends string>(kinds: readonly Kind[], weight = 1): Kind | undefined {
    const { random, trace } = this.#conditions;
    if (this.chance === 0 || this.areOver || !random.chance(this.chance * weight)) return undefined;
    const kind = random.pick(kinds);
    this.counts[kind] = (this.counts[kind] ?? 0) + 1;
    trace?.(`fault: ${kind}`);
    return kind;
  }

  /** Whether one entry fails inside a batch call that succeeds. Ask for a new judge for each call. */
  entryFailures(): () => boolean {
    const isFaulty = this.draw(['failed entries'], 0.5) !== undefined;
    return (): boolean => isFaulty && this.#conditions.random.chance(0.5);
  }
}

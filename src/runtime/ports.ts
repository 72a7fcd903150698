import type { Wrapper } from '../job/input/wrappers.ts';
import type { Reject } from '../job/reject.ts';
import type { Failure, LateResult, Refusal, Result } from '../windowing/result.ts';
import type { EventCounts } from './counts.ts';
import type { ShareProbe } from './progress/quiet-check.ts';
import type { Exchange } from './shuffle/exchange.ts';

/** Everything that the runtime needs from outside. Any call may throw, and a write that threw may still land. */
export interface Ports {
  readonly clock: Clock;
  readonly host?: Host;
  readonly store: StateStore;
  /** Without them a restored table shows only to a warm container, or as records past a shard's offset. */
  readonly witnesses?: Witnesses | undefined;
  readonly source: StreamSource | QueueSource;
  readonly waker: Waker;
  readonly sinks: readonly ResultSink[];
  readonly rejects: RejectSink;
  readonly telemetry: Telemetry;
  readonly shuffle?: Shuffle;
}

/** What a writer has that the other functions lack. */
export interface Shuffle {
  /** The one partition that it steps. */
  readonly writer: number;
  /** Where its large segments are. */
  readonly bucket: string;
  /** Has the source's shards probed once for all writers. */
  readonly shareProbe?: ShareProbe | undefined;
  /** Where the job's stages are in different partitions. */
  readonly exchange?: Exchange | undefined;
}

export interface Clock {
  now(): number;
  /** Resolves after `ms`, or as soon as `signal` aborts. */
  sleep(ms: number, signal?: AbortSignal): Promise<void>;
  /** Uniform in [0, 1), for nonces and jitter. */
  random(): number;
}

/** The process that the function runs in. */
export interface Host {
  /** Runs `work`, and stops it where it stands if it takes more than `ms`. Undefined if it was stopped. */
  within<Value>(ms: number, work: () => Value): { readonly value: Value } | undefined;
  /** How much of the function's memory is in use, from 0 to 1. */
  memoryInUse(): number;
}

export interface StoredHead {
  readonly format: number;
  /** Counts the partition's commits from 1. A recovery makes it jump. */
  readonly version: number;
  readonly body: Uint8Array;
}

export interface Segment {
  readonly name: string;
  readonly bytes: Uint8Array;
}

/** Reads are strongly consistent. A head's body and a segment each fit one DynamoDB item. */
export interface StateStore {
  readHead(partition: number): Promise<StoredHead | undefined>;
  /** Writes only if the stored version is `previous` (0: there is none), by default the one before. False if not. */
  writeHead(partition: number, head: StoredHead, previous?: number): Promise<boolean>;
  /** Segments that do not exist are left out. */
  readSegments(partition: number, names: readonly string[]): Promise<Map<string, Uint8Array>>;
  writeSegments(partition: number, segments: readonly Segment[]): Promise<void>;
  deleteSegments(partition: number, names: readonly string[]): Promise<void>;
  listSegments(partition: number): Promise<string[]>;
}

/** A time for each partition, kept where no restore of the state table reaches. */
export interface Witnesses {
  read(partition: number): Promise<number | undefined>;
  write(partition: number, time: number): Promise<void>;
}

/** One event's text, after envelopes are opened. */
export interface SourceRecord {
  /** The Kinesis shard. Absent for a queue. */
  readonly shardId?: string;
  /** The sequence number, or the message id. */
  readonly position: string;
  /** Counts the events at one position from 0, the same way on every redelivery. */
  readonly index: number;
  /** Whole epoch milliseconds. */
  readonly arrivalTime: number;
  readonly text: string;
  readonly encoding?: 'base64';
  /** Why the record could not be unpacked. It becomes an `invalid` reject. */
  readonly problem?: string;
  /** The record holds no event (a control message, say), but its position still counts as read. */
  readonly empty?: true;
  /** The envelope that the text was taken out of. */
  readonly envelope?: Wrapper;
  /** A message that the queue has delivered before. */
  readonly redelivered?: true;
}

export interface Shard {
  readonly id: string;
  readonly parents: readonly string[];
  readonly closed: boolean;
  /** Its starting sequence number, which tells it from a shard of the same id in an earlier stream. */
  readonly start?: string | undefined;
}

export interface PeekFrom {
  /** Records at or below this sequence number do not count. Absent: every record counts. */
  readonly afterSequence: string | undefined;
  /** An earlier peek found nothing that arrived before this time, so the search may start here. */
  readonly notBefore: number | undefined;
  /** A search that has not reached the tip after a few reads may go on until this time. */
  readonly until?: number;
}

export type Peek =
  | { readonly found: 'records' }
  /** The shard is open, and was read to its tip. */
  | { readonly found: 'nothing' }
  /** The shard is closed and was read to its end, or it has expired. */
  | { readonly found: 'end' }
  /** Nothing so far, but the search gave up this far short of the tip. */
  | { readonly found: 'nothing-yet'; readonly behindMs: number };

export interface ReadStart {
  /** The read begins after this record, or at it if `partial`. One that the shard does not know is passed over. */
  readonly offset?: { readonly sequence: string; readonly partial?: true | undefined } | undefined;
  /** Without an offset, the read begins with the records that arrived at this time. */
  readonly notBefore: number;
}

export interface StreamRecord {
  readonly position: string;
  readonly arrivalTime: number;
  /** Its events, as a batch from Lambda would give them. */
  open(): SourceRecord[];
}

export interface ShardPage {
  readonly records: readonly StreamRecord[];
  /** Every record that arrived before this time is on this page or an earlier one. */
  readonly through: number;
  readonly isAtTip: boolean;
  /** Where to read on. Undefined at the end of a closed shard, or of one that has expired. */
  readonly next: string | undefined;
}

export interface Retention {
  readonly createdAt: number;
  readonly retentionMs: number;
}

export interface StreamSource {
  readonly kind: 'stream';
  /** Tells this source from any other: its ARN. */
  readonly id: string;
  /** The mapping delivers nothing that arrived earlier. */
  readonly startAt: number | undefined;
  /** An answer that is up to `maxAgeMs` old will do. */
  retention(maxAgeMs: number): Promise<Retention>;
  read(shardId: string, from: ReadStart | string, limit: number): Promise<ShardPage>;
  /** Every shard within retention, closed ones included. */
  listShards(): Promise<Shard[]>;
  peek(shardId: string, from: PeekFrom): Promise<Peek>;
  /** Whether the shard says that this sequence number is not one of its own. */
  disowns?(shardId: string, sequence: string): Promise<boolean>;
}

export interface QueueCounts {
  readonly visible: number;
  readonly inFlight: number;
  readonly delayed: number;
  /** The queue's own delivery delay. */
  readonly delayMs?: number;
  readonly retentionMs?: number | undefined;
  /** In its dead-letter queue, if that is known. */
  readonly deadLetters?: number;
}

export interface QueueTiming {
  readonly visibilityMs?: number;
  readonly batchingWindowMs?: number;
}

export interface QueueSource extends QueueTiming {
  readonly kind: 'queue';
  readonly id: string;
  /** Outlasts every redelivery that the queue's redrive policy allows. */
  readonly redeliverySpanMs: number;
  counts(): Promise<QueueCounts>;
}

/** "Look at this partition at `at`", in epoch milliseconds. */
export interface WakeUp {
  readonly partition: number;
  readonly at: number;
  readonly generation: number;
}

export interface Waker {
  /** Resolves once the wake-up is sure to come. Arming the same one again makes no second wake-up. */
  arm(wakeUp: WakeUp): Promise<void>;
}

/** A result that a sink can never take, such as one too large for it. */
export interface RefusedResult {
  readonly result: Result;
  readonly message: string;
}

export interface ResultBatch {
  /** At most 1,000, in the order in which they fired. */
  readonly results: readonly Result[];
  /** The job's `stateVersion` when they fired. */
  readonly stateVersion: number;
}

export interface ResultSink {
  /** Short, and the same in every deployment: the outbox keeps the sink's progress under it. */
  readonly name: string;
  /**
   * Resolves when every result is delivered or refused for good; after a throw the whole batch comes again.
   * Keeps the order within a key and window, and starts nothing new once `signal` has aborted.
   */
  send(batch: ResultBatch, signal: AbortSignal): Promise<RefusedResult[]>;
}

export interface RejectBatch {
  /** Unique, and safe in an object key. A redelivery has the same name, time and entries. */
  readonly name: string;
  /** When the batch was committed. */
  readonly time: number;
  readonly entries: readonly (Reject | Failure | LateResult)[];
}

export interface RejectSink {
  send(batch: RejectBatch, signal: AbortSignal): Promise<void>;
}

/** What one invocation did to one partition. It is reported also when the invocation fails. */
export interface StepReport extends Omit<EventCounts, 'counted'> {
  readonly partition: number;
  /** Events counted into a window. */
  events: number;
  /** Redelivered messages that were counted, though they are older than the ids that are remembered. */
  possibleRepeats: number;
  results: number;
  rejects: Record<Refusal['reason'], number>;
  failures: number;
  conflicts: number;
  /** The clock minus the watermark, while an event-time window is open. */
  watermarkLagMs: number | undefined;
  /** How long the next event-time timer has been due, with some input holding it back. */
  overdueMs: number | undefined;
  /** For how long some shard has given nothing, though it is not known to be empty. */
  unreadMs?: number | undefined;
  /** How long after its time the most overdue processing-time timer ran. */
  timerDelayMs: number | undefined;
  /** Compressed, as stored. */
  stateBytes: number;
  /** Results and rejects that some sink still lacks. */
  outboxDepth: number;
  /** How long the worst sink has been failing: 0 when none is. */
  sinkFailingMs: number;
  /** How long ago the oldest undelivered result or reject was committed. */
  outboxAgeMs: number;
  memoryInUse: number | undefined;
}

export interface Telemetry {
  report(step: StepReport): void;
  warn(message: string, details: Record<string, unknown>): void;
}

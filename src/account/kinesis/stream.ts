import { isUtf8 } from 'node:buffer';
import { hash32 } from '../../windowing/hash.ts';
import type { Conditions } from '../conditions.ts';
import { arnOf, refuse } from '../service.ts';
import { digits, Shard, type ShardLog, type StoredRecord } from './shard.ts';

export interface StreamOptions {
  /** How many, or their ids. Default 1. */
  readonly shards?: number | readonly string[] | undefined;
  /** Default 24 hours. */
  readonly retentionMs?: number;
  /** How long it has existed already. Default 0. */
  readonly ageMs?: number;
  /** Each shard's records are numbered from this on, in place of numbers of 56 digits. */
  readonly firstSequenceNumber?: number;
  readonly arn?: string;
  /** A shard takes 1 MiB and 1,000 records a second through the SDK's commands. Default: no limit. */
  readonly limitsWrites?: boolean;
  /** Gives the first shards records that are made when they are read. */
  logOf?(shard: number): ShardLog;
}

export interface PutOptions {
  /** Default: the open shard that the partition key falls to. */
  readonly shardId?: string | undefined;
  readonly partitionKey?: string | undefined;
  /** For history. Default: now. It is never before that of the shard's last record. */
  readonly arrivalTime?: number;
}

const DAY_MS = 86_400_000;
const SHARD_BYTES_PER_SECOND = 1024 * 1024;
const SHARD_RECORDS_PER_SECOND = 1000;
const PAYLOAD_UNIT_BYTES = 25 * 1024;
/** Keeps the plain numbers of a recreated stream apart from the old one's. */
const PLAIN_NUMBERS_PER_LIFE = 1_000_000;

export class Stream {
  readonly name: string;
  readonly arn: string;
  createdAt: number;
  /** How many times it has been deleted and created again. */
  life = 0;
  /** What came through the SDK's commands. A provisioned stream bills each started 25 KB of a record as a unit. */
  readonly usage = { records: 0, bytes: 0, payloadUnits: 0, throttled: 0 };
  /** Called with a shard that got a record, or with none when the shards have changed. */
  readonly watchers = new Set<(shard?: Shard) => void>();
  /** Hears of each record that is put. */
  onPut: ((record: StoredRecord) => void) | undefined;
  readonly #conditions: Conditions;
  readonly #options: StreamOptions;
  readonly #written = new Map<Shard, { readonly second: number; bytes: number; records: number }>();
  #shards: Shard[] = [];
  #opened = 0;
  #retentionMs: number;
  #droppedBefore = -Infinity;

  constructor(name: string, conditions: Conditions, options: StreamOptions) {
    this.name = name;
    this.arn = options.arn ?? arnOf('kinesis', `stream/${name}`);
    this.#retentionMs = options.retentionMs ?? DAY_MS;
    this.createdAt = conditions.time.now - (options.ageMs ?? 0);
    this.#conditions = conditions;
    this.#options = options;
    this.#openFirst(options.shards ?? 1);
  }

  get retentionMs(): number {
    return this.#retentionMs;
  }

  /** Raising it brings no record back. */
  set retentionMs(ms: number) {
    this.#droppedBefore = this.trimHorizon;
    this.#retentionMs = ms;
  }

  /** Records that arrived before this time are gone. */
  get trimHorizon(): number {
    return Math.max(this.#conditions.time.now - this.#retentionMs, this.#droppedBefore);
  }

  /** Those within retention, closed ones included. */
  get shards(): Shard[] {
    return this.#shards.filter(({ closedAt = Infinity }): boolean => closedAt >= this.trimHorizon);
  }

  get openShards(): Shard[] {
    return this.#shards.filter(({ closedAt }): boolean => closedAt === undefined);
  }

  shard(id = ''): Shard {
    const shard = this.shards.find((candidate): boolean => candidate.id === id);
    return shard ?? refuse('ResourceNotFoundException', `Shard ${id} in stream ${this.name} does not exist.`);
  }

  put(data: Uint8Array | string, options: PutOptions = {}): { ShardId: string; SequenceNumber: string } {
    const { time, trace } = this.#conditions;
    const { shardId, partitionKey = 'key', arrivalTime = Math.floor(time.now) } = options;
    const shard = this.#openShard(shardId ?? this.#shardFor(partitionKey).id);
    const record = { data, partitionKey, arrivalTime: Math.max(arrivalTime, shard.records.at(-1)?.arrivalTime ?? 0) };
    const sequenceNumber = shard.sequenceNumber(shard.records.push(record) - 1);
    trace?.(`${shard.id} of ${this.name} gets ${sequenceNumber}: ${outline(Buffer.from(data))}`);
    this.onPut?.(record);
    for (const watcher of this.watchers) watcher(shard);
    return { ShardId: shard.id, SequenceNumber: sequenceNumber };
  }

  /** Counts a record against its shard's limits. False if it has to be throttled. */
  admit(partitionKey: string, bytes: number): boolean {
    const { usage } = this;
    const shard = this.#shardFor(partitionKey);
    const second = Math.floor(this.#conditions.time.now / 1000);
    const earlier = this.#written.get(shard);
    const written = earlier?.second === second ? earlier : { second, bytes: 0, records: 0 };
    const isOver = written.bytes + bytes > SHARD_BYTES_PER_SECOND || written.records >= SHARD_RECORDS_PER_SECOND;
    if (isOver && this.#options.limitsWrites) {
      usage.throttled++;
      return false;
    }
    this.#written.set(shard, written);
    for (const tally of [written, usage]) {
      tally.records++;
      tally.bytes += bytes;
    }
    usage.payloadUnits += Math.ceil(bytes / PAYLOAD_UNIT_BYTES);
    return true;
  }

  /** Returns the two children's ids. */
  split(shardId: string, ...childIds: string[]): string[] {
    return this.#reshard([shardId], [childIds[0], childIds[1]]);
  }

  /** Returns the child's id. */
  merge(shardId: string, adjacentId: string, childId?: string): string {
    return this.#reshard([shardId, adjacentId], [childId])[0] as string;
  }

  /** Deletes the stream and creates one of the same name: shard ids start again, and sequence numbers are new. */
  recreate(shards: StreamOptions['shards'] = this.#options.shards): void {
    this.life++;
    this.createdAt = this.#conditions.time.now;
    this.#shards = [];
    this.#openFirst(shards ?? 1);
    this.#conditions.trace?.(`${this.name} is recreated`);
    for (const watcher of this.watchers) watcher();
  }

  #reshard(parents: readonly string[], childIds: readonly (string | undefined)[]): string[] {
    const { time, trace } = this.#conditions;
    for (const shard of parents.map((id): Shard => this.#openShard(id))) shard.closedAt = time.now;
    const children = childIds.map((id): string => this.#open(id, parents, time.now).id);
    trace?.(`${parents} of ${this.name} give way to ${children}`);
    for (const watcher of this.watchers) watcher();
    return children;
  }

  #shardFor(partitionKey: string): Shard {
    const open = this.openShards;
    return open[(hash32(partitionKey, 1) >>> 0) % open.length] as Shard;
  }

  #openShard(id: string | undefined): Shard {
    const shard = this.shard(id);
    return shard.closedAt === undefined ? shard : refuse('InvalidArgumentException', `Shard ${id} is closed.`);
  }

  #openFirst(shards: number | readonly string[]): void {
    const ids = typeof shards === 'number' ? Array.from({ length: shards }, (): undefined => undefined) : shards;
    for (const [at, id] of ids.entries()) this.#open(id, [], this.createdAt, this.#options.logOf?.(at));
  }

  #open(name: string | undefined, parents: readonly string[], openedAt: number, log?: ShardLog): Shard {
    const id = name ?? `shardId-${String(this.#shards.length).padStart(12, '0')}`;
    const first = this.#options.firstSequenceNumber;
    // As in Kinesis, a later shard has greater numbers.
    const second = String(Math.max(Math.floor(openedAt / 1000), 0)).padStart(10, '0');
    const prefix = `4966${second}${String(this.#opened++).padStart(4, '0')}${digits(this.#conditions.random, 6)}`;
    const numbering = first === undefined ? prefix : first + this.life * PLAIN_NUMBERS_PER_LIFE;
    const shard = new Shard({ id, parents, openedAt, numbering, log });
    this.#shards.push(shard);
    return shard;
  }
}

function outline(data: Buffer): string {
  return isUtf8(data) ? JSON.stringify(data.toString()) : `${data.length} bytes`;
}

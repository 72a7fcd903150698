import type { GetRecordsInput, GetShardIteratorInput, Shard } from '@aws-sdk/client-kinesis';
import { MODEL } from './model.ts';
import { seededRandom } from './timeline.ts';

/** Records that arrive evenly, and are dealt to the shards in turn. */
export interface Traffic {
  readonly shards: number;
  /** Records a second, over all shards. */
  readonly rate: number;
  /** Default: no end. */
  readonly count?: number;
  text(index: number, arrivalTime: number): string;
}

export interface Batch {
  /** Lambda's event, as JSON. */
  readonly payload: string;
  readonly count: number;
}

export const STREAM_ARN = 'arn:aws:kinesis:us-east-1:000000000000:stream/events';

const OFFSET_DIGITS = 12;
const PREFIX_DIGITS = 24;
const NOISE_DIGITS = 20;
const NOISE_VALUES = 1021;
const RECORD_FIELDS = JSON.stringify({
  eventSource: 'aws:kinesis',
  eventVersion: '1.0',
  eventName: 'aws:kinesis:record',
  invokeIdentityArn: 'arn:aws:iam::000000000000:role/ingest',
  awsRegion: 'us-east-1',
  eventSourceARN: STREAM_ARN,
}).slice(1, -1);

/** A Kinesis stream whose records are made when they are read. An offset counts one shard's records from 0. */
export class PacedStream {
  readonly #traffic: Traffic;
  readonly #start: number;
  // Sequence numbers are stored in every head, so they have the length of real ones and compress as badly.
  readonly #prefixes: string[];
  readonly #noise: string[];

  constructor(traffic: Traffic, start: number) {
    const random = seededRandom(1);
    const digits = (length: number): string => Array.from({ length }, (): number => Math.floor(random() * 10)).join('');
    this.#traffic = traffic;
    this.#start = start;
    // They begin with the time, so that a later run can carry on from an earlier one's state.
    const epoch = `4966${Math.floor(start / 1000)}`;
    this.#prefixes = Array.from({ length: traffic.shards }, (): string => epoch + digits(PREFIX_DIGITS - epoch.length));
    this.#noise = Array.from({ length: NOISE_VALUES }, (): string => digits(NOISE_DIGITS));
  }

  /** Infinity for a record that never comes. */
  arrivalTime(shard: number, offset: number): number {
    const { shards, rate, count = Infinity } = this.#traffic;
    const index = offset * shards + shard;
    return rate > 0 && index < count ? this.#start + Math.floor((index * 1000) / rate) : Infinity;
  }

  batch(shard: number, from: number, maxCount: number, now: number): Batch {
    const records: string[] = [];
    const id = shardId(shard);
    for (let offset = from, bytes = 0; records.length < maxCount; offset++) {
      const arrivalTime = this.arrivalTime(shard, offset);
      if (arrivalTime > now) break;
      const sequence = this.#sequenceNumber(shard, offset);
      const data = Buffer.from(this.#traffic.text(offset * this.#traffic.shards + shard, arrivalTime));
      const record =
        `{"kinesis":{"kinesisSchemaVersion":"1.0","partitionKey":"${offset}","sequenceNumber":"${sequence}",` +
        `"data":"${data.toString('base64')}","approximateArrivalTimestamp":${arrivalTime / 1000}},` +
        `"eventID":"${id}:${sequence}",${RECORD_FIELDS}}`;
      bytes += record.length + 1;
      if (bytes > MODEL.payloadBytes && records.length > 0) break;
      records.push(record);
    }
    return { payload: `{"Records":[${records.join()}]}`, count: records.length };
  }

  /** Kinesis's reply to one of the calls that a quiet check makes. */
  answer(operation: string, input: unknown, now: number): unknown {
    if (operation === 'ListShards') {
      return { Shards: this.#prefixes.map((_, shard): Partial<Shard> => ({ ShardId: shardId(shard) })) };
    }
    if (operation === 'GetShardIterator') {
      const { ShardId: id = '', StartingSequenceNumber: after, Timestamp: time } = input as GetShardIteratorInput;
      const shard = Number(id.slice(-OFFSET_DIGITS));
      const { shards, rate } = this.#traffic;
      const byTime = Math.ceil(((((time?.getTime() ?? 0) - this.#start) * rate) / 1000 - shard) / shards);
      const offset = after ? Number(after.slice(PREFIX_DIGITS, -NOISE_DIGITS)) + 1 : Math.max(byTime, 0);
      return { ShardIterator: `${shard}/${offset}` };
    }
    if (operation !== 'GetRecords') throw new Error(`The simulated stream has no ${operation}.`);
    const { ShardIterator: iterator = '' } = input as GetRecordsInput;
    const [shard, offset] = iterator.split('/').map(Number) as [number, number];
    if (this.arrivalTime(shard, offset) > now) return { NextShardIterator: iterator, MillisBehindLatest: 0 };
    return { Records: [{ SequenceNumber: this.#sequenceNumber(shard, offset) }] };
  }

  #sequenceNumber(shard: number, offset: number): string {
    const noise = this.#noise[(offset + shard * 7) % NOISE_VALUES];
    return `${this.#prefixes[shard]}${String(offset).padStart(OFFSET_DIGITS, '0')}${noise}`;
  }
}

function shardId(shard: number): string {
  return `shardId-${String(shard).padStart(OFFSET_DIGITS, '0')}`;
}

import type {
  _Record,
  DescribeStreamSummaryInput,
  GetRecordsInput,
  GetRecordsOutput,
  GetShardIteratorInput,
  GetShardIteratorOutput,
  Shard as ListedShard,
  ListShardsInput,
  ListShardsOutput,
  PutRecordInput,
  PutRecordOutput,
  PutRecordsInput,
  PutRecordsOutput,
  PutRecordsResultEntry,
} from '@aws-sdk/client-kinesis';
import type { Conditions } from '../conditions.ts';
import { nameIn, refuse, type ServiceModel } from '../service.ts';
import type { Shard } from './shard.ts';
import { Stream, type StreamOptions } from './stream.ts';

interface Named {
  readonly StreamName?: string | undefined;
  readonly StreamARN?: string | undefined;
  readonly NextToken?: string | undefined;
  readonly ShardIterator?: string | undefined;
}

/** `searchedTo` is the time up to which the shard is known to hold nothing more. `stalls` reads will get nowhere. */
type Iterator = [
  stream: string,
  issuedAt: number,
  life: number,
  shardId: string,
  index: number,
  searchedTo: number,
  stalls: number,
];
type Token = [stream: string, issuedAt: number, from: number];

const TOKEN_LIFE_MS = 300_000;
const MAX_READ_RECORDS = 10_000;
const MAX_PUT_RECORDS = 500;
const MAX_PUT_BYTES = 10 * 1024 * 1024;
const MAX_RECORD_BYTES = 1024 * 1024;
const MAX_KEY_LENGTH = 256;
const STALLED_READS = 40;
const THROTTLED = 'ProvisionedThroughputExceededException';

export class Kinesis implements ServiceModel {
  readonly #conditions: Conditions;
  readonly #streams = new Map<string, Stream>();

  readonly operations = {
    ListShards: (input: ListShardsInput): ListShardsOutput => this.#listShards(input),
    GetShardIterator: (input: GetShardIteratorInput): GetShardIteratorOutput => this.#getIterator(input),
    GetRecords: (input: GetRecordsInput): GetRecordsOutput => this.#getRecords(input),
    PutRecord: (input: PutRecordInput): PutRecordOutput => this.#putRecord(input),
    PutRecords: (input: PutRecordsInput): PutRecordsOutput => this.#putRecords(input),
    DescribeStreamSummary: (input: DescribeStreamSummaryInput): object => {
      const { name, arn, createdAt, retentionMs, openShards } = this.#streamOf(input);
      const summary = { StreamName: name, StreamARN: arn, StreamStatus: 'ACTIVE', OpenShardCount: openShards.length };
      const times = { StreamCreationTimestamp: new Date(createdAt), RetentionPeriodHours: retentionMs / 3_600_000 };
      return { StreamDescriptionSummary: { ...summary, ...times } };
    },
  };

  constructor(conditions: Conditions) {
    this.#conditions = conditions;
  }

  createStream(name: string, options: StreamOptions = {}): Stream {
    const stream = new Stream(name, this.#conditions, options);
    this.#streams.set(name, stream);
    return stream;
  }

  resourceOf({ StreamName: name, StreamARN: arn, NextToken: token, ShardIterator: iterator }: Named): string {
    return name ?? /^\["([^"]+)"/.exec(token ?? iterator ?? '')?.[1] ?? nameIn(arn);
  }

  #streamOf(input: Named): Stream {
    const name = this.resourceOf(input);
    if (name === '') invalid('Give a StreamName or a StreamARN.');
    const stream = this.#streams.get(name) ?? refuse('ResourceNotFoundException', `Stream ${name} not found.`);
    if ((input.StreamARN ?? stream.arn) !== stream.arn) invalid(`${input.StreamARN} is not the ARN of ${name}.`);
    return stream;
  }

  #open<Fields extends Token | Iterator>(text: string | undefined, expired: string): Fields {
    if (!text?.startsWith('["')) invalid(`${text} is not a token that Kinesis gave.`);
    const fields: Fields = JSON.parse(text);
    if (this.#conditions.time.now - fields[1] > TOKEN_LIFE_MS) refuse(expired, 'It lasts only 300 seconds.');
    return fields;
  }

  #listShards(input: ListShardsInput): ListShardsOutput {
    const { NextToken: token, MaxResults: most = Infinity, ShardFilter: filter } = input;
    const { time, behaviour } = this.#conditions;
    if (token !== undefined && (input.StreamName ?? input.StreamARN) !== undefined) {
      invalid('NextToken cannot be provided together with StreamName or StreamARN.');
    }
    if (filter !== undefined) throw new Error('The account in memory has no ShardFilter.');
    const from = token === undefined ? 0 : this.#open<Token>(token, 'ExpiredNextTokenException')[2];
    const { name, shards } = this.#streamOf(input);
    const to = from + Math.min(most, behaviour.shardsPerPage);
    const next: Token = [name, time.now, to];
    return {
      Shards: shards.slice(from, to).map(listed),
      ...(to < shards.length && { NextToken: JSON.stringify(next) }),
    };
  }

  #getIterator(input: GetShardIteratorInput): GetShardIteratorOutput {
    const { time, faults } = this.#conditions;
    const stream = this.#streamOf(input);
    const shard = stream.shard(input.ShardId);
    const [index, searchedTo] = startOf(shard, input, time.now);
    const stalls = faults.draw(['unfinished peek']) ? STALLED_READS : 0;
    const iterator: Iterator = [stream.name, time.now, stream.life, shard.id, index, searchedTo, stalls];
    return { ShardIterator: JSON.stringify(iterator) };
  }

  #getRecords(input: GetRecordsInput): GetRecordsOutput {
    const { now } = this.#conditions.time;
    const { Limit: limit = MAX_READ_RECORDS } = input;
    if (limit < 1 || limit > MAX_READ_RECORDS) refuse('ValidationException', `Limit is ${limit}.`);
    const [, , life, id, from, searched, stalls] = this.#open<Iterator>(
      input.ShardIterator,
      'ExpiredIteratorException',
    );
    const stream = this.#streamOf(input);
    if (life !== stream.life) refuse('ResourceNotFoundException', `Stream ${stream.name} was deleted.`);
    const shard = stream.shard(id);
    const { log, closedAt } = shard;
    let index = shard.indexAt(stream.trimHorizon, from);
    let searchedTo = Math.max(searched, stream.trimHorizon, shard.openedAt);
    const next = (): string =>
      JSON.stringify([stream.name, now, life, id, index, searchedTo, Math.max(stalls - 1, 0)] satisfies Iterator);
    if (stalls > 0) {
      const behindMs = now - Math.min(log.arrivalTime(index), now) + 1000;
      return { Records: [], NextShardIterator: next(), MillisBehindLatest: behindMs };
    }

    const reach = Math.min(searchedTo + this.#conditions.behaviour.emptyReadMs, now);
    const records: _Record[] = [];
    while (records.length < limit && log.arrivalTime(index) <= reach) records.push(recordAt(shard, index++));
    searchedTo = Math.min(log.arrivalTime(index), reach);
    const page = { Records: records, MillisBehindLatest: Math.ceil(now - searchedTo) };
    const hasEnded = closedAt !== undefined && searchedTo >= closedAt && log.arrivalTime(index) === Infinity;
    return { ...page, NextShardIterator: hasEnded ? undefined : next() };
  }

  #putRecord(input: PutRecordInput): PutRecordOutput {
    const { Data: data = '', PartitionKey: partitionKey = '', SequenceNumberForOrdering: after = '0' } = input;
    const stream = this.#streamOf(input);
    const size = sizeOf(input);
    if (size > MAX_RECORD_BYTES) refuse('ValidationException', `A record has ${size} bytes, and may have 1 MiB.`);
    if (!/^(0|[1-9]\d{0,128})$/.test(after)) refuse('ValidationException', `${after} is no sequence number.`);
    if (!stream.admit(partitionKey, size)) refuse(THROTTLED, 'Rate exceeded.');
    return stream.put(data, { partitionKey });
  }

  #putRecords(input: PutRecordsInput): PutRecordsOutput {
    const stream = this.#streamOf(input);
    const { Records: records = [] } = input;
    const sizes = records.map(sizeOf);
    if (records.length === 0 || records.length > MAX_PUT_RECORDS || Math.max(...sizes) > MAX_RECORD_BYTES) {
      refuse('ValidationException', `PutRecords takes 1 to ${MAX_PUT_RECORDS} records of at most 1 MiB.`);
    }
    if (sizes.reduce((total, size): number => total + size) > MAX_PUT_BYTES) invalid('Records exceed 10 MiB.');
    const fails = this.#conditions.faults.entryFailures();
    const outcomes = records.map(
      ({ Data: data = '', PartitionKey: partitionKey = '' }, index): PutRecordsResultEntry =>
        fails() || !stream.admit(partitionKey, sizes[index] as number)
          ? { ErrorCode: THROTTLED, ErrorMessage: 'Rate exceeded.' }
          : stream.put(data, { partitionKey }),
    );
    return { Records: outcomes, FailedRecordCount: outcomes.filter(({ ErrorCode }): boolean => !!ErrorCode).length };
  }
}

function sizeOf({ Data: data, PartitionKey: key = '' }: Pick<PutRecordInput, 'Data' | 'PartitionKey'>): number {
  if (key === '' || key.length > MAX_KEY_LENGTH) refuse('ValidationException', `A key has length ${key.length}.`);
  return (data?.length ?? 0) + Buffer.byteLength(key);
}

function invalid(message: string): never {
  return refuse('InvalidArgumentException', message);
}

function startOf(shard: Shard, input: GetShardIteratorInput, now: number): [index: number, searchedTo: number] {
  const { ShardIteratorType: type, StartingSequenceNumber: sequenceNumber, Timestamp: timestamp } = input;
  if (type === 'TRIM_HORIZON') return [0, shard.openedAt];
  if (type === 'LATEST') return [shard.indexAt(Math.floor(now) + 1), now];
  if (type === 'AT_TIMESTAMP') {
    const time = timestamp?.getTime() ?? invalid('AT_TIMESTAMP needs a Timestamp.');
    if (!(time <= now)) invalid(`The timestamp ${time} cannot be greater than the current time, ${now}.`);
    return [shard.indexAt(time), time];
  }
  const index =
    shard.indexOf(sequenceNumber ?? '') ??
    invalid(`StartingSequenceNumber ${sequenceNumber} is invalid because it did not come from ${shard.id}.`);
  if (index < 0) return [0, shard.openedAt];
  return [type === 'AT_SEQUENCE_NUMBER' ? index : index + 1, shard.log.arrivalTime(index)];
}

function recordAt(shard: Shard, index: number): _Record {
  return {
    SequenceNumber: shard.sequenceNumber(index),
    ApproximateArrivalTimestamp: new Date(shard.log.arrivalTime(index)),
    Data: Buffer.from(shard.log.data(index)),
    PartitionKey: shard.log.partitionKey(index),
  };
}

function listed(shard: Shard): ListedShard {
  const ending = shard.closedAt === undefined ? undefined : shard.sequenceNumber(shard.records.length);
  return {
    ShardId: shard.id,
    ParentShardId: shard.parents[0],
    AdjacentParentShardId: shard.parents[1],
    HashKeyRange: undefined,
    SequenceNumberRange: { StartingSequenceNumber: shard.sequenceNumber(-1), EndingSequenceNumber: ending },
  };
}

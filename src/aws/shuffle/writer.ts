import { S3Client } from '@aws-sdk/client-s3';
import { type Job, needsShuffle, totalPartitions } from '../../job/job.ts';
import { lastPositionOf, type RecordsEnvelope } from '../../runtime/shuffle/envelope.ts';
import { createExchange, type Post } from '../../runtime/shuffle/exchange.ts';
import { isExchangeEnvelope, messageIn } from '../../runtime/shuffle/exchange-codec.ts';
import { type EnvelopePlace, Leftovers } from '../../runtime/shuffle/leftovers.ts';
import { sharedProbe } from '../../runtime/shuffle/shared-probe.ts';
import { WriterBatch } from '../../runtime/shuffle/writer-batch.ts';
import type { Runtime } from '../../runtime/task/api.ts';
import type { Ports } from '../../runtime/task/ports.ts';
import { emptyReport } from '../../runtime/task/report.ts';
import { createRuntime } from '../../runtime/task/runtime.ts';
import { DEFAULT_TUNING } from '../../runtime/tuning.ts';
import { JobError } from '../../windowing/errors.ts';
import { forEachConcurrently } from '../batching.ts';
import { portsOf } from '../container.ts';
import { readObject } from '../objects.ts';
import type { KinesisEventRecord } from '../source-records.ts';
import { deadlineOf, type HandlerExtras, type InvocationContext, surroundingsOf } from '../surroundings.ts';
import { decodeWakeUp } from '../wake-up-payload.ts';
import { storeEnvelope, withBucket } from './bucket.ts';
import { decodeEnvelope, ENVELOPE_BYTES, type Envelope, encodeEnvelope, shuffleOf, WriterStreams } from './streams.ts';

export interface Writer {
  readonly runtime: Runtime;
  /** Applies a batch of the writer's stream, in as few commits as it can. */
  write(records: readonly KinesisEventRecord[], context: InvocationContext): Promise<void>;
}

const CONCURRENT_PUTS = 32;
const DAY_SECONDS = 86_400;
/** A heartbeat passes through the stream more often than this, so if anything has expired, a record is this near to it. */
const NEARLY_EXPIRED_MS = 900_000;
const FEWER_WRITERS =
  'The router is still sending to writers that the deployment takes away. Distrust every window that spans this time';

export function createWriter(job: Job, extras: HandlerExtras): Writer {
  const surroundings = surroundingsOf(extras);
  const { config, connect, clock } = surroundings;
  const { bucket, writer = 0, streamArnPrefix, retentionSeconds = DAY_SECONDS } = shuffleOf(config);
  const s3 = connect('s3', (settings) => new S3Client(settings));
  const streams = new WriterStreams(surroundings);
  const usual = portsOf(job, extras, {
    streamOptions: (store) => ({
      isForwarded: true,
      shareProbe: job.partitions > 1 ? sharedProbe(store, clock, config.source.arn) : undefined,
    }),
  });
  const { tuning = DEFAULT_TUNING } = extras;
  const post: Post = async (to, envelope) => {
    const bytes = encodeEnvelope(envelope);
    const fits = bytes.length <= (tuning.envelopeBytes ?? ENVELOPE_BYTES);
    await streams.put(to, fits ? bytes : await storeEnvelope(s3, surroundings, bytes));
  };
  const peers = needsShuffle(job) ? createExchange(job, writer, post, tuning) : undefined;
  const ports: Ports = { ...usual, store: withBucket(usual.store, s3, bucket), peers };
  const runtime = createRuntime(job, ports, { tuning, only: writer });
  const leftovers = new Leftovers(job, ports, writer);

  /** Undefined for one that went through the rejects bucket, and is no longer there. */
  async function open({ eventSourceARN: arn, kinesis }: KinesisEventRecord): Promise<Envelope | undefined> {
    if (arn !== streamArnPrefix + writer) {
      throw new Error(`Writer ${writer} got a record from ${arn}. Remove that event source mapping.`);
    }
    const envelope = decodeEnvelope(Buffer.from(kinesis.data, 'base64'));
    if (envelope.kind !== 'stored') return envelope;
    const bytes = await readObject(s3, config.rejectsBucket, envelope.key);
    return bytes && decodeEnvelope(bytes);
  }

  /** Partitions that a deployment added were not sent this batch, and an idleness check would for ever find it unread. */
  async function tellNewPartitions(envelope: RecordsEnvelope): Promise<void> {
    const from = writer === 0 ? await leftovers.firstLeftOut(envelope) : job.partitions;
    if (from >= job.partitions) return;
    const bytes = encodeEnvelope(lastPositionOf(envelope, job));
    // Safety rule: telling new partitions.
    for (let added = from; added < job.partitions; added++) await streams.put(added, bytes);
  }

  function sayShort(why: string, details: Record<string, unknown>): void {
    ports.telemetry.warn(`Totals may be short. ${why}`, { partition: writer, ...details });
    ports.telemetry.report({ ...emptyReport(writer), failures: 1 });
  }

  /** The next envelope of a shard shows that earlier ones have expired, but a shard may have no next. */
  function checkAge(record: KinesisEventRecord, batch: WriterBatch): void {
    const { arrivalTime } = placeOf(record);
    // Safety rule: doubting a stream that is near expiry.
    if (clock.now() - arrivalTime >= retentionSeconds * 1000 - NEARLY_EXPIRED_MS) batch.miss(arrivalTime);
  }

  async function take(envelope: RecordsEnvelope, place: EnvelopePlace, batch: WriterBatch): Promise<void> {
    const { stateVersion, partitions } = envelope;
    if (leftovers.includes(envelope)) return leftovers.keep(envelope, place);
    await batch.add(envelope);
    if (partitions > job.partitions && writer === 0) sayShort(FEWER_WRITERS, { stateVersion, partitions });
    await tellNewPartitions(envelope);
  }

  /** A forwarder that a deployment has yet to reach sends writer 0 the wake-ups of the partitions that it added. */
  async function wake(payload: unknown, batch: WriterBatch): Promise<void> {
    const wakeUp = decodeWakeUp(payload);
    if (wakeUp === 'heartbeat' || wakeUp.partition === writer || wakeUp.partition >= totalPartitions(job))
      batch.wake(wakeUp);
    else await streams.put(wakeUp.partition, encodeEnvelope({ kind: 'wake-up', payload }));
  }

  async function deliver(records: readonly KinesisEventRecord[], batch: WriterBatch): Promise<void> {
    if (records[0] !== undefined) checkAge(records[0], batch);
    for (const record of records) {
      const envelope = await open(record);
      if (envelope === undefined) batch.miss(placeOf(record).arrivalTime);
      else if (envelope.kind === 'wake-up') await wake(envelope.payload, batch);
      else if (isExchangeEnvelope(envelope)) await batch.hear(messageIn(envelope));
      else if (envelope.kind === 'records') await take(envelope, placeOf(record), batch);
      batch.received++;
    }
    await batch.flush();
  }

  /** For a writer that has been taken away. Writer 0 delivers what it left, and its open windows are dropped. */
  function keepAll(records: readonly KinesisEventRecord[]): Promise<void> {
    return forEachConcurrently(records, CONCURRENT_PUTS, async (record) => {
      const envelope = await open(record);
      if (envelope?.kind === 'records') await leftovers.keep(envelope, placeOf(record));
      else if (envelope?.kind === 'wake-up') await streams.put(0, encodeEnvelope(envelope));
    });
  }

  /** Of a batch that failed. Finding its committed part to be repeats could take all of the time of every retry. */
  let unfinished: { readonly first: string | undefined; readonly committed: number } | undefined;
  return {
    runtime,
    async write(records, context): Promise<void> {
      const batch = new WriterBatch(job, ports, runtime, writer, deadlineOf(context, clock));
      const first = records[0]?.kinesis.sequenceNumber;
      const skipped = unfinished !== undefined && unfinished.first === first ? unfinished.committed : 0;
      try {
        await deliver(records.slice(skipped), batch);
        unfinished = undefined;
      } catch (error) {
        // Safety rule: skipping only what was committed.
        unfinished = { first, committed: skipped + batch.committed };
        if (!(error instanceof JobError && (await leftovers.isTakenAway()))) throw error;
        await keepAll(records.slice(unfinished.committed));
      }
    },
  };
}

function placeOf({ kinesis }: KinesisEventRecord): EnvelopePlace {
  return { sequence: kinesis.sequenceNumber, arrivalTime: Math.round(kinesis.approximateArrivalTimestamp * 1000) };
}

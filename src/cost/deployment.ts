import { DEFAULTS } from '../../infra/defaults.ts';
import { Account } from '../account/account.ts';
import { Deployment } from '../account/deployment.ts';
import type { DeployedWriter } from '../account/deployment-writers.ts';
import type { ShardLog, StoredRecord } from '../account/kinesis/shard.ts';
import type { LambdaFunction } from '../account/lambda/function.ts';
import type { StreamMapping } from '../account/lambda/stream-mapping.ts';
import type { Item } from '../aws/result-row.ts';
import type { Job } from '../job/job.ts';
import { modelled, modelTransfers } from './behaviour.ts';
import { MODEL } from './model.ts';
import { DEFAULT_SETTINGS, type Settings } from './settings.ts';
import { pacedLog, QueueFeeder, type Traffic } from './traffic.ts';
import { noUsage, type Usage, weightedSum } from './usage.ts';

export interface RunOptions extends Partial<Settings> {
  readonly start: number;
  /** Leaves CPU time out of virtual time, so that every count repeats exactly. */
  readonly deterministic?: boolean;
  /** What an earlier run left in the state table. */
  readonly state?: readonly Item[];
  /** Keeps every call and log line, which a long run has no room for. */
  readonly keepsHistory?: boolean;
  /** What an earlier run left in the segments bucket. */
  readonly objects?: ReadonlyMap<string, Buffer>;
}

/** DynamoDB adds this to each item when it bills storage. */
const STORED_ITEM_OVERHEAD_BYTES = 100;

/** A job on an account that behaves as the cost model assumes, under steady traffic, with its use added up. */
export class MeteredDeployment extends Deployment {
  readonly settings: Settings;
  /** The custom metrics that have been given a value. */
  readonly metricNames = new Set<string>();
  /** Why the last failed invocation failed. */
  lastError: unknown;
  readonly #logged = noUsage();
  readonly #outboxDepths: number[] = [];
  readonly #feeder: QueueFeeder | undefined;

  constructor(job: Job, traffic: Traffic, options: RunOptions) {
    const { start, deterministic = false, state = [], objects = [], keepsHistory = false, ...changed } = options;
    const settings = { ...DEFAULT_SETTINGS, ...changed };
    super(new Account({ now: start, keepsHistory, behaviour: modelled(settings, deterministic) }), job, {
      ...settings,
      batchingWindowMs: settings.batchingWindowSeconds * 1000,
      stream: { shards: traffic.shards, logOf: (shard): ShardLog => pacedLog(traffic, shard, start) },
      ...(settings.source === 'sqs' && { queue: {} }),
      limitsShuffleWrites: true,
      stateThroughput: { writeUnits: MODEL.writeUnitsPerSecond, readUnits: MODEL.readUnitsPerSecond },
      firstHeartbeatMs: (DEFAULTS.heartbeatMinutes * 60_000) / 2,
    });
    this.settings = settings;
    for (const item of state) this.stateTable.store(item, item);
    for (const [key, bytes] of objects) this.segmentsBucket.objects.set(key, bytes);
    this.#feeder = settings.source === 'sqs' ? new QueueFeeder(this.queue, traffic, this.account.time) : undefined;
    modelTransfers(this.account, this.segmentsBucket);
    this.account.cloudWatch.onLog = ({ text }): void => this.#readLog(text);
    for (const deployed of this.#functions) {
      deployed.onError = (error): void => {
        this.lastError = error;
      };
    }
  }

  /** How long the oldest record that is not yet handled has waited. With `shuffle`, at most that long. */
  get backlogMs(): number {
    return (this.#feeder ?? (this.mapping as StreamMapping)).backlogMs + this.writersBacklogMs;
  }

  /** How long the oldest envelope that is not yet handled has waited in a writer's stream. */
  get writersBacklogMs(): number {
    return Math.max(0, ...this.writers.map(({ mapping }): number => mapping.backlogMs));
  }

  /** Results and rejects not yet delivered, as last logged. */
  get outboxDepth(): number {
    return this.#outboxDepths.reduce((total, depth): number => total + depth, 0);
  }

  get stateBytes(): number {
    return this.stateTable.usage.bytes;
  }

  get segmentBytes(): number {
    return [...this.segmentsBucket.objects.values()].reduce((total, { length }): number => total + length, 0);
  }

  /**
   * For how long each thing that cannot be widened has been in use so far: every writer, and its stream as if filled
   * at its limit. Without writers, a queue's few invocations are that.
   */
  get busyMs(): { readonly functions: number[]; readonly streams: number[] } {
    const secondsOf = ({ bytes, records }: { bytes: number; records: number }): number =>
      Math.max(bytes / MODEL.bytesPerShardSecond, records / MODEL.recordsPerShardSecond);
    const functions = this.writers.map(({ lambda }): number => lambda.usage.billedMs);
    if (this.#feeder) functions.push(this.ingest.usage.billedMs / DEFAULTS.queueConcurrency);
    return { functions, streams: this.writers.map(({ stream }): number => 1000 * secondsOf(stream.usage)) };
  }

  /** Resolves to what was used in that time. */
  async run(durationMs: number): Promise<Usage> {
    const { time } = this.account;
    const before = this.#usage();
    await time.runUntil(time.now + durationMs);
    this.#forgetReadEnvelopes();
    return weightedSum([this.#usage(), 1], [before, -1]);
  }

  get #functions(): LambdaFunction[] {
    return [this.ingest, this.fire, ...this.writers.map(({ lambda }): LambdaFunction => lambda)];
  }

  /** A stream keeps them for a day, which this process has no room for. */
  #forgetReadEnvelopes(): void {
    for (const { stream, mapping } of this.writers) {
      const { records = [] } = stream.shards[0] ?? {};
      for (let index = mapping.usage.records - 1; records[index]?.data; index--) {
        records[index] = { ...(records[index] as StoredRecord), data: '' };
      }
    }
  }

  #usage(): Usage {
    const [state, results] = [this.stateTable.usage, this.resultsTable.usage];
    const ofFunctions = (name: keyof LambdaFunction['usage']): number =>
      this.#functions.reduce((total, { usage }): number => total + usage[name], 0);
    const ofWriters = (part: (writer: DeployedWriter) => number): number =>
      this.writers.reduce((total, writer): number => total + part(writer), 0);
    return {
      ...this.#logged,
      ...(this.#feeder ?? (this.mapping as StreamMapping)).usage,
      ingestInvocations: this.ingest.usage.invocations,
      fireInvocations: this.fire.usage.invocations,
      writerInvocations: ofWriters(({ lambda }): number => lambda.usage.invocations),
      failedInvocations: ofFunctions('errors'),
      billedMs: ofFunctions('billedMs'),
      writerMs: ofWriters(({ lambda }): number => lambda.usage.billedMs),
      cpuMs: ofFunctions('cpuMs'),
      payloadUnits: ofWriters(({ stream }): number => stream.usage.payloadUnits),
      envelopeBytes: ofWriters(({ stream }): number => stream.usage.bytes),
      segmentPuts: this.segmentsBucket.usage.puts,
      segmentLists: this.segmentsBucket.usage.lists,
      objectGets: this.segmentsBucket.usage.gets + this.rejectsBucket.usage.gets,
      queueReadings: this.account.network.counts['sqs:GetQueueAttributes'] ?? 0,
      stateWriteUnits: state.writeUnits,
      stateReadUnits: state.readUnits,
      stateBytesWritten: state.bytesWritten,
      throttledMs: this.account.dynamodb.throttledMs,
      resultWriteUnits: results.writeUnits,
      resultBytes:
        results.bytes + results.indexBytes + (results.items + results.indexItems) * STORED_ITEM_OVERHEAD_BYTES,
      rejectObjects: this.rejectsBucket.usage.puts,
      rejectBytes: this.rejectsBucket.usage.bytes,
      recoveryPuts: this.recoveryBucket.usage.puts,
      recoveryGets: this.recoveryBucket.usage.gets,
      schedules: this.account.scheduler.created,
      heartbeats: this.heartbeats,
      timerMessages: this.timerQueue.sent,
    };
  }

  #readLog(line: string): void {
    const entry = JSON.parse(line);
    const usage = this.#logged;
    usage.logBytes += Buffer.byteLength(line) + 1;
    usage.events += entry.Events ?? 0;
    usage.results += entry.Results ?? 0;
    usage.rejects += (entry.UnreadableRecords ?? 0) + (entry.LateRejects ?? 0) + (entry.Failures ?? 0);
    if (entry.level === undefined) this.#outboxDepths[entry.partition] = entry.OutboxDepth ?? 0;
    usage.conflicts += entry.Conflicts ?? 0;
    for (const { Name: name } of entry._aws?.CloudWatchMetrics[0].Metrics ?? []) this.metricNames.add(name);
  }
}

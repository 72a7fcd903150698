import { DEFAULTS } from '../../infra/defaults.ts';
import { Account } from '../account/account.ts';
import type { Behaviour } from '../account/conditions.ts';
import { Deployment } from '../account/deployment.ts';
import type { ShardLog } from '../account/kinesis/shard.ts';
import type { StreamMapping } from '../account/lambda/stream-mapping.ts';
import { Random } from '../account/random.ts';
import type { Config } from '../aws/config.ts';
import type { Item } from '../aws/result-row.ts';
import type { Job } from '../job/job.ts';
import { MODEL } from './model.ts';
import { noUsage, type Usage, weightedSum } from './usage.ts';

/** Records that arrive evenly, and are dealt to the shards in turn. */
export interface Traffic {
  readonly shards: number;
  /** Records a second, over all shards. */
  readonly rate: number;
  /** Default: no end. */
  readonly count?: number;
  text(index: number, arrivalTime: number): string;
}

/** The construct's props that bear on cost and speed. */
export interface Settings {
  readonly memoryMb: number;
  readonly batchSize: number;
  readonly batchingWindowSeconds: number;
  readonly resultsTable: boolean;
  readonly resultsByWindow: boolean;
  readonly preciseTimers: boolean;
  readonly metrics: Config['metrics'];
}

export const DEFAULT_SETTINGS: Settings = {
  memoryMb: DEFAULTS.memoryMb,
  batchSize: DEFAULTS.batchSize,
  batchingWindowSeconds: DEFAULTS.batchingWindowSeconds,
  resultsTable: true,
  resultsByWindow: false,
  preciseTimers: true,
  metrics: 'alarms',
};

export interface RunOptions extends Partial<Settings> {
  readonly start: number;
  /** Leaves CPU time out of virtual time, so that every count repeats exactly. */
  readonly deterministic?: boolean;
  /** What an earlier run left in the state table. */
  readonly state?: readonly Item[];
  /** Keeps every call and log line, which a long run has no room for. */
  readonly keepsHistory?: boolean;
}

const POLL_EVERY_MS = 1000;
/** Without it, shards that began in step would stay so, and those that did not would never meet. */
const POLL_JITTER_MS = 200;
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

  constructor(job: Job, traffic: Traffic, options: RunOptions) {
    const { start, deterministic = false, state = [], keepsHistory = false, ...changed } = options;
    const settings = { ...DEFAULT_SETTINGS, ...changed };
    super(new Account({ now: start, keepsHistory, behaviour: modelled(settings, deterministic) }), job, {
      ...settings,
      batchingWindowMs: settings.batchingWindowSeconds * 1000,
      stream: { shards: traffic.shards, logOf: (shard): ShardLog => pacedLog(traffic, shard, start) },
      stateThroughput: { writeUnits: MODEL.writeUnitsPerSecond, readUnits: MODEL.readUnitsPerSecond },
      firstHeartbeatMs: (DEFAULTS.heartbeatMinutes * 60_000) / 2,
    });
    this.settings = settings;
    for (const item of state) this.stateTable.store(item, item);
    this.account.cloudWatch.onLog = ({ text }): void => this.#readLog(text);
    for (const deployed of [this.ingest, this.fire]) {
      deployed.onError = (error): void => {
        this.lastError = error;
      };
    }
  }

  /** How long the oldest record that is not yet handled has waited. */
  get backlogMs(): number {
    return (this.mapping as StreamMapping).backlogMs;
  }

  /** Results and rejects not yet delivered, as last logged. */
  get outboxDepth(): number {
    return this.#outboxDepths.reduce((total, depth): number => total + depth, 0);
  }

  get stateBytes(): number {
    return this.stateTable.usage.bytes;
  }

  /** Resolves to what was used in that time. */
  async run(durationMs: number): Promise<Usage> {
    const { time } = this.account;
    const before = this.#usage();
    await time.runUntil(time.now + durationMs);
    return weightedSum([this.#usage(), 1], [before, -1]);
  }

  #usage(): Usage {
    const [ingest, fire] = [this.ingest.usage, this.fire.usage];
    const [state, results] = [this.stateTable.usage, this.resultsTable.usage];
    return {
      ...this.#logged,
      ...(this.mapping as StreamMapping).usage,
      ingestInvocations: ingest.invocations,
      fireInvocations: fire.invocations,
      failedInvocations: ingest.errors + fire.errors,
      billedMs: ingest.billedMs + fire.billedMs,
      cpuMs: ingest.cpuMs + fire.cpuMs,
      stateWriteUnits: state.writeUnits,
      stateReadUnits: state.readUnits,
      stateBytesWritten: state.bytesWritten,
      throttledMs: this.account.dynamodb.throttledMs,
      resultWriteUnits: results.writeUnits,
      resultBytes:
        results.bytes + results.indexBytes + (results.items + results.indexItems) * STORED_ITEM_OVERHEAD_BYTES,
      rejectObjects: this.rejectsBucket.usage.puts,
      rejectBytes: this.rejectsBucket.usage.bytes,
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

function modelled({ memoryMb, batchingWindowSeconds }: Settings, deterministic: boolean): Partial<Behaviour> {
  const random = new Random(1);
  const slowdown = deterministic ? 0 : Math.max(MODEL.memoryMbPerCore / memoryMb, 1);
  return {
    cpu: { slowdown, msPerCall: MODEL.sdkCpuMsPerCall, msPerMegabyte: MODEL.sdkCpuMsPerMegabyte },
    containers: 'per-shard',
    schedulerDelayMs: (): number => MODEL.schedulerDelayMs,
    pollEveryMs: POLL_EVERY_MS,
    callMs({ service }): [number, number] {
      const oneWayMs = (service === 'dynamodb' ? MODEL.dynamoDbCallMs : MODEL.otherCallMs) / 2;
      return [oneWayMs, oneWayMs];
    },
    pollJitterMs(shard, isFirstBatch): number {
      if (!isFirstBatch) return (random.next() - 0.5) * POLL_JITTER_MS;
      // The first window is cut short by chance, since nothing puts Lambda's pollers in step.
      return shard === 0 ? 0 : -random.next() * Math.max(batchingWindowSeconds * 1000, POLL_EVERY_MS);
    },
  };
}

/** One shard's share of the traffic. Its records are made when they are read, so a long run takes no memory. */
function pacedLog({ shards, rate, count = Infinity, text }: Traffic, shard: number, start: number): ShardLog {
  const arrivalTime = (offset: number): number => {
    const index = offset * shards + shard;
    return rate > 0 && index < count ? start + Math.floor((index * 1000) / rate) : Infinity;
  };
  return {
    arrivalTime,
    partitionKey: String,
    data: (offset): string => text(offset * shards + shard, arrivalTime(offset)),
  };
}

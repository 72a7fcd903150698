import { buildFlinkProject, type Peer, startPeer } from '../../conformance/peer.ts';
import { median } from '../report.ts';
import { buildWorker } from './build-worker.ts';
import { type Traffic, writeOrders } from './orders.ts';
import { WORKLOAD_NAMES, WORKLOADS, type Workload, type WorkloadName } from './workloads.ts';

export interface FlinkBenchOptions {
  /** Default: 5,000,000. */
  readonly events?: number;
  /** Default: 5. */
  readonly runs?: number;
  /** Default: all. */
  readonly workloads?: readonly WorkloadName[];
  readonly onProgress?: (line: string) => void;
}

export interface Request {
  readonly workload: WorkloadName;
  readonly file: string;
}

/** One side's reading of one file. CPU time is the whole process's, with its collector and compiler. */
export interface Measurement {
  readonly wallMs: number;
  readonly cpuMs: number;
  readonly events: number;
  readonly results: number;
  readonly finals: number;
  readonly checksum: number;
}

export interface Pair {
  readonly flink: Measurement;
  readonly earlyfire: Measurement;
}

export interface Comparison {
  readonly workload: WorkloadName;
  readonly flinkVersion: string;
  readonly earlyfireVersion: string;
  readonly runs: readonly Pair[];
  /** The median over the runs of Flink's time ÷ ours. Above 1, we are faster. */
  readonly wallRatio: number;
  readonly cpuRatio: number;
}

export interface FlinkBenchReport {
  readonly events: number;
  readonly comparisons: readonly Comparison[];
  /** Our median wall time at 60 overlaps ÷ ours on tumbling windows, when both workloads ran. */
  readonly slidingOverTumbling?: number;
}

interface Files {
  readonly warmUp: string;
  readonly measured: string;
}

export const DEFAULT_EVENTS = 5_000_000;
export const DEFAULT_RUNS = 5;

const WARM_UPS = 2;
const WARM_UP_SHARE = 0.1;
/** A heap that never has to grow, and the JVM's collector for throughput. */
const JVM_OPTIONS = ['-Xms3g', '-Xmx3g', '-XX:+UseParallelGC'];

/** Times earlyfire beside real Flink on the same files. Throws if their final results differ in any run. */
export async function benchFlink(options: FlinkBenchOptions = {}): Promise<FlinkBenchReport> {
  const { events = DEFAULT_EVENTS, runs = DEFAULT_RUNS, workloads = WORKLOAD_NAMES, onProgress } = options;
  const classPath = await buildFlinkProject();
  const worker = await buildWorker();
  const written = new Map<Traffic, Files>();
  const comparisons: Comparison[] = [];
  for (const workload of workloads) {
    const { traffic }: Workload = WORKLOADS[workload];
    const files = written.get(traffic) ?? {
      warmUp: await writeOrders(traffic, Math.ceil(events * WARM_UP_SHARE)),
      measured: await writeOrders(traffic, events),
    };
    written.set(traffic, files);
    comparisons.push(await compare(workload, { classPath, worker, files, runs, onProgress }));
  }
  const [sliding, tumbling] = ['sliding', 'tumbling'].map((name) => {
    const found = comparisons.find(({ workload }) => workload === name);
    return found && median(found.runs.map(({ earlyfire }) => earlyfire.wallMs));
  });
  return { events, comparisons, ...(sliding && tumbling ? { slidingOverTumbling: sliding / tumbling } : {}) };
}

interface Setup extends Pick<FlinkBenchOptions, 'onProgress'> {
  readonly classPath: string;
  readonly worker: string;
  readonly files: Files;
  readonly runs: number;
}

/** Each workload gets fresh processes, as a deployed job would. They take turns, so a slow spell hits both. */
async function compare(
  workload: WorkloadName,
  { classPath, worker, files, runs, onProgress }: Setup,
): Promise<Comparison> {
  let flink: Peer<Request, Measurement> | undefined;
  let earlyfire: Peer<Request, Measurement> | undefined;
  try {
    flink = await startPeer('java', [...JVM_OPTIONS, '-cp', classPath, 'earlyfire.bench.Workloads']);
    earlyfire = await startPeer(process.execPath, [worker]);
    const pairs: Pair[] = [];
    for (let run = 1 - WARM_UPS; run <= runs; run++) {
      const request = { workload, file: run < 1 ? files.warmUp : files.measured };
      const pair = { flink: await flink.ask(request), earlyfire: await earlyfire.ask(request) };
      requireAgreement(request, pair);
      if (run >= 1) pairs.push(pair);
      const times = `Flink ${pair.flink.wallMs.toFixed(0)} ms, earlyfire ${pair.earlyfire.wallMs.toFixed(0)} ms`;
      onProgress?.(`${workload}, ${run < 1 ? 'warm-up' : `run ${run}`}: ${times}`);
    }
    return {
      workload,
      flinkVersion: `Flink ${flink.version} on ${flink.runtime}`,
      earlyfireVersion: `earlyfire ${earlyfire.version} on ${earlyfire.runtime}`,
      runs: pairs,
      wallRatio: median(pairs.map((pair) => pair.flink.wallMs / pair.earlyfire.wallMs)),
      cpuRatio: median(pairs.map((pair) => pair.flink.cpuMs / pair.earlyfire.cpuMs)),
    };
  } finally {
    await Promise.all([flink?.close(), earlyfire?.close()]);
  }
}

/** Early results are not compared: which events they hold depends on when Flink's 200 ms watermark falls. */
function requireAgreement({ workload, file }: Request, { flink, earlyfire }: Pair): void {
  const finalsOf = ({ events, finals, checksum }: Measurement): string =>
    `${finals} final results with checksum ${checksum} from ${events} events`;
  if (finalsOf(flink) === finalsOf(earlyfire)) return;
  throw new Error(`${workload} on ${file}: Flink gave ${finalsOf(flink)}, but earlyfire gave ${finalsOf(earlyfire)}.`);
}

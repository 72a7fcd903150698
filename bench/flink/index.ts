import { buildFlinkProject, startPeer } from '../../conformance/peer.ts';
import { buildWorker } from './build-worker.ts';
import { startDuckDb } from './duckdb.ts';
import { writeOrders } from './orders.ts';
import { formatFlinkReport } from './report.ts';
import type { Comparison, Measurement, Runner, Side } from './runner.ts';
import { WORKLOAD_NAMES, WORKLOADS, type WorkloadName } from './workloads.ts';

export interface FlinkOptions {
  readonly events: number;
  readonly runs: number;
  /** Default: all. */
  readonly workload?: readonly WorkloadName[];
  /** Default: both. */
  readonly peer?: readonly PeerName[];
}

export const PEER_NAMES = ['flink', 'duckdb'] as const;
type PeerName = (typeof PEER_NAMES)[number];

const TITLES: Record<Side, string> = { flink: 'Flink', duckdb: 'DuckDB', earlyfire: 'earlyfire' };
const WARM_UPS = 2;
const WARM_UP_SHARE = 0.1;
/** A heap that never has to grow, and the JVM's collector for throughput. */
const JVM_OPTIONS = ['-Xms3g', '-Xmx3g', '-XX:+UseParallelGC'];

/** Times earlyfire beside real Flink and DuckDB on the same files. Throws if their final results differ in any run. */
export async function benchFlink(options: FlinkOptions): Promise<string> {
  const { events, runs, workload: workloads = WORKLOAD_NAMES, peer: peers = PEER_NAMES } = options;
  const classPath = peers.includes('flink') ? await buildFlinkProject() : '';
  const worker = await buildWorker('flink');
  const starters: Record<Side, () => Promise<Runner>> = {
    flink: () => startPeer('java', [...JVM_OPTIONS, '-cp', classPath, 'earlyfire.bench.Workloads']),
    duckdb: startDuckDb,
    earlyfire: () => startPeer(process.execPath, [worker]),
  };
  const comparisons: Comparison[] = [];
  for (const workload of workloads) {
    const { traffic } = WORKLOADS[workload];
    const warmUp = await writeOrders(traffic, Math.ceil(events * WARM_UP_SHARE));
    const files = [...Array(WARM_UPS).fill(warmUp), ...Array(runs).fill(await writeOrders(traffic, events))];
    // Each workload gets fresh processes, as a deployed job would.
    const runners = new Map<Side, Runner>();
    try {
      for (const side of ['earlyfire', ...peers] as const) runners.set(side, await starters[side]());
      comparisons.push(await compare(workload, runners, files));
    } finally {
      await Promise.all(Array.from(runners.values(), (runner) => runner.close()));
    }
  }
  return formatFlinkReport(comparisons, events);
}

/** The sides take turns, so a slow spell hits them all. */
async function compare(
  workload: WorkloadName,
  runners: ReadonlyMap<Side, Runner>,
  files: readonly string[],
): Promise<Comparison> {
  const runs: Record<Side, Measurement[]> = { flink: [], duckdb: [], earlyfire: [] };
  for (const [index, file] of files.entries()) {
    const times: string[] = [];
    let ours: Measurement | undefined;
    for (const [side, runner] of runners) {
      const measured = await runner.ask({ workload, file });
      ours ??= measured;
      requireAgreement(`${workload} on ${file}: ${TITLES[side]}`, measured, ours);
      if (index >= WARM_UPS) runs[side].push(measured);
      times.push(`${TITLES[side]} ${measured.wallMs.toFixed(0)} ms (${measured.cpuMs.toFixed(0)} of CPU)`);
    }
    console.error(`${workload}, ${index < WARM_UPS ? 'warm-up' : `run ${index + 1 - WARM_UPS}`}: ${times.join(', ')}`);
  }
  const versions = Array.from(runners, ([side, { version, runtime }]) => `${TITLES[side]} ${version} on ${runtime}`);
  return { workload, versions, runs };
}

/** Early results are not compared: which events they hold depends on when Flink's 200 ms watermark falls. */
function requireAgreement(who: string, theirs: Measurement, ours: Measurement): void {
  const finalsOf = ({ events = ours.events, finals, checksum }: Measurement): string =>
    `${finals} final results with checksum ${checksum} from ${events} events`;
  if (finalsOf(theirs) === finalsOf(ours)) return;
  throw new Error(`${who} gave ${finalsOf(theirs)}, but earlyfire gave ${finalsOf(ours)}.`);
}

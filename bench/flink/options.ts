import { type Command, Option } from 'commander';
import { wholeNumberFrom } from '../../conformance/options.ts';
import { benchFlink, DEFAULT_EVENTS, DEFAULT_RUNS, PEER_NAMES, type PeerName } from './index.ts';
import { formatFlinkReport } from './report.ts';
import { WORKLOAD_NAMES, type WorkloadName } from './workloads.ts';

export interface FlinkFlags {
  readonly events?: number;
  readonly runs?: number;
  readonly workload?: WorkloadName[];
  readonly peer?: PeerName[];
}

export function withFlinkFlags(command: Command): Command {
  return command
    .option('--events <count>', 'for flink: events in each file', wholeNumberFrom(1), DEFAULT_EVENTS)
    .option('--runs <count>', 'for flink: measured runs of each workload', wholeNumberFrom(1), DEFAULT_RUNS)
    .addOption(new Option('--workload <names...>', 'for flink: run only these workloads').choices(WORKLOAD_NAMES))
    .addOption(
      new Option('--peer <names...>', 'for flink: compare only with these; duckdb needs no Java').choices(PEER_NAMES),
    );
}

export async function flinkReport({ events, runs, workload, peer }: FlinkFlags): Promise<string> {
  return formatFlinkReport(
    await benchFlink({ events, runs, workloads: workload, peers: peer, onProgress: console.error }),
  );
}

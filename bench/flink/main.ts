import { Command, Option } from 'commander';
import { wholeNumberFrom } from '../../conformance/options.ts';
import { benchFlink, DEFAULT_EVENTS, DEFAULT_RUNS } from './index.ts';
import { formatFlinkReport } from './report.ts';
import { WORKLOAD_NAMES, type WorkloadName } from './workloads.ts';

const { events, runs, workload } = new Command('npm run bench:flink --')
  .description('Times earlyfire beside real Apache Flink on the same CSV files. Needs Maven and Java 17 or later.')
  .option('--events <count>', 'events in each file', wholeNumberFrom(1), DEFAULT_EVENTS)
  .option('--runs <count>', 'measured runs of each workload', wholeNumberFrom(1), DEFAULT_RUNS)
  .addOption(new Option('--workload <names...>', 'run only these').choices(WORKLOAD_NAMES))
  .parse()
  .opts<{ events: number; runs: number; workload?: WorkloadName[] }>();

console.log(formatFlinkReport(await benchFlink({ events, runs, workloads: workload, onProgress: console.error })));

import { Command } from 'commander';
import { type FlinkFlags, flinkReport, withFlinkFlags } from './options.ts';

const command = new Command('npm run bench:flink --').description(
  'Times earlyfire beside real Apache Flink and DuckDB on the same files. Flink needs Maven and Java 17 or later.',
);
console.log(await flinkReport(withFlinkFlags(command).parse().opts<FlinkFlags>()));

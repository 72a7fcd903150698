// earlyfire's side of the comparison. It speaks the protocol of conformance/peer.ts, as Workloads.java does.
import { createInterface } from 'node:readline';
import manifest from '../../package.json' with { type: 'json' };
import { readRecords } from '../../src/files/read-records.ts';
import { type RunOutput, runRecords } from '../../src/files/run-records.ts';
import { openFile } from '../../src/files/source.ts';
import type { Job } from '../../src/job/job.ts';
import type { Result } from '../../src/windowing/result.ts';
import { ChecksumSink, type Value } from './checksum.ts';
import type { Measurement, Request } from './runner.ts';
import { WORKLOADS } from './workloads.ts';

async function measure({ workload, file }: Request): Promise<Measurement> {
  const job = WORKLOADS[workload].job as unknown as Job;
  const sink = new ChecksumSink();
  let problem: string | undefined;
  const keepFirst = ({ message }: { message: string }): void => {
    problem ??= message;
  };
  const output: RunOutput = {
    result: (result: Result): void => sink.write(result as Result<Value>),
    reject: keepFirst,
    failure: keepFirst,
  };

  // No collection is forced here: with no run alive, it would also discard the code that the warm-up compiled.
  const startCpu = process.cpuUsage();
  const startMs = performance.now();
  const events = await runRecords(job, readRecords(await openFile(file), job.input), output);
  const wallMs = performance.now() - startMs;
  const { user, system } = process.cpuUsage(startCpu);

  if (problem !== undefined) throw new Error(`${workload} did not count every record of ${file}: ${problem}`);
  return { wallMs, cpuMs: (user + system) / 1_000, events, ...sink };
}

console.log(JSON.stringify({ version: manifest.version, runtime: `Node ${process.versions.node}` }));
for await (const line of createInterface({ input: process.stdin })) {
  console.log(JSON.stringify(await measure(JSON.parse(line))));
}

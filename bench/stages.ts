/**
 * What a top ten adds to the ticks of a first stage with 100,000 keys, in CPU time.
 *
 *   npx tsx bench/stages.ts
 */

import { continuousEventTimeTrigger, defineJob, type Job, json, sum, topBy, tumbling } from '../src/index.ts';
import { admit } from '../src/job/admit.ts';
import { encodeResults } from '../src/runtime/outbox/result-codec.ts';
import { LiveState } from '../src/runtime/storage/live-state.ts';
import { createTestDriver } from '../src/testing/index.ts';
import type { Result } from '../src/windowing/result.ts';
import { median } from './report.ts';

const KEYS = 100_000;
const TICKS = 4;
const ROUNDS = 7;
const MINUTE_MS = 60_000;

interface Sale {
  readonly product: string;
  readonly price: number;
}

const alone = defineJob({
  name: 'sales',
  input: json<Sale>(),
  key: (sale) => sale.product,
  eventTime: { of: () => 0 },
  window: tumbling('1d'),
  trigger: continuousEventTimeTrigger(MINUTE_MS),
  aggregate: sum((sale) => sale.price),
});
const topTen = alone.next({
  aggregate: topBy(
    10,
    (sales) => sales.value,
    (sales) => ({ product: sales.key, revenue: sales.value }),
  ),
});
const sales: Sale[] = Array.from({ length: KEYS }, (_, index) => ({
  product: `product-${index}`,
  price: (index * 7919) % 10_007,
}));

/** Gives a function that runs the job's tick at a time. */
type Setting = (job: Job<Sale>) => (time: number) => void;

const inMemory: Setting = (job) => {
  const driver = createTestDriver(job, { now: 0, watermarks: 'manual' });
  for (const sale of sales) driver.send(sale);
  return (time) => {
    driver.results.length = 0;
    driver.advanceWatermark(time);
  };
};

/** As a handler does it, up to the bytes that it commits. Delivering the first stage's 100,000 rows is left out. */
const stored: Setting = (job) => {
  const live = new LiveState(job, 1);
  const commit = (work: () => void): void => {
    const results: Result[] = [];
    live.begin({ result: (result) => results.push(result), failure: console.error });
    work();
    live.delta();
    encodeResults(job.name, { results, stateVersion: 1 });
    live.keep();
  };
  commit(() => {
    for (const sale of sales) {
      const admitted = admit(job, sale, 0, false);
      if (admitted && !admitted.reason) live.operator.add(admitted.key, 0, sale, admitted.input);
    }
  });
  return (time) => commit(() => live.operator.advanceWatermark(time));
};

function cpuMsOfTick(setting: Setting, job: Job<Sale>): number {
  const tick = setting(job);
  const start = process.cpuUsage();
  for (let count = 1; count <= TICKS; count++) tick(count * MINUTE_MS);
  const { user, system } = process.cpuUsage(start);
  return (user + system) / 1000 / TICKS;
}

for (const [name, setting] of Object.entries({ 'in memory': inMemory, stored })) {
  const rounds = Array.from({ length: ROUNDS }, () => [alone, topTen].map((job) => cpuMsOfTick(setting, job)));
  const [first = 0, both = 0] = [0, 1].map((job) => median(rounds.map((round) => round[job] as number)));
  console.log(
    `${name}: ${first.toFixed(0)} ms alone, ${both.toFixed(0)} ms with a top ten, ${(both / first).toFixed(2)} times`,
  );
}

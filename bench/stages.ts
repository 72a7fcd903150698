/**
 * What a top ten adds to the ticks of a first stage with 100,000 keys, in CPU time.
 *
 *   npx tsx bench/stages.ts
 */

import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { continuousEventTimeTrigger, defineJob, type Job, json, sum, topBy, tumbling } from '../src/index.ts';
import { admit } from '../src/job/admit.ts';
import { LiveState } from '../src/runtime/checkpoint/live-state.ts';
import { encodeResults } from '../src/runtime/outbox/result-codec.ts';
import { createTestDriver } from '../src/testing/index.ts';
import type { Result } from '../src/windowing/result.ts';
import { median } from './report.ts';

const KEYS = 100_000;
const TICKS = 5;
const ROUNDS = 3;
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

/** A job at work. `sell` gives every key an event, so that no tick is a repeat. */
type Setting = (job: Job<Sale>) => { sell(): void; tick(time: number): void };

const inMemory: Setting = (job) => {
  const driver = createTestDriver(job, { now: 0, watermarks: 'manual' });
  return {
    sell(): void {
      driver.results.length = 0;
      for (const sale of sales) driver.send(sale);
    },
    tick: (time) => driver.advanceWatermark(time),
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
  const add = (sale: Sale): void => {
    const admitted = admit(job, sale, 0, false);
    if (admitted && !admitted.reason) live.operator.add(admitted.key, 0, sale, admitted.input);
  };
  return {
    sell: () => commit(() => sales.forEach(add)),
    tick: (time) => commit(() => live.operator.advanceWatermark(time)),
  };
};

function cpuMsOfTick(setting: Setting, job: Job<Sale>): number {
  const { sell, tick } = setting(job);
  let micros = 0;
  for (let count = 1; count <= TICKS; count++) {
    sell();
    const start = process.cpuUsage();
    tick(count * MINUTE_MS);
    const { user, system } = process.cpuUsage(start);
    micros += user + system;
  }
  return micros / 1000 / TICKS;
}

const SETTINGS: Record<string, Setting> = { 'in memory': inMemory, stored };

/** In a process of its own, since V8 tunes its allocation to the job that it has run. */
function measured(setting: string, job: 'alone' | 'topTen'): number {
  const script = fileURLToPath(import.meta.url);
  return Number(execFileSync(process.execPath, [...process.execArgv, script, setting, job], { encoding: 'utf8' }));
}

const [chosenSetting, chosenJob] = process.argv.slice(2);
if (chosenSetting !== undefined) {
  process.stdout.write(String(cpuMsOfTick(SETTINGS[chosenSetting] as Setting, chosenJob === 'alone' ? alone : topTen)));
} else {
  for (const setting of Object.keys(SETTINGS)) {
    const rounds = Array.from({ length: ROUNDS }, () => [measured(setting, 'alone'), measured(setting, 'topTen')]);
    const [first = 0, both = 0] = [0, 1].map((job) => median(rounds.map((round) => round[job] as number)));
    const times = (both / first).toFixed(2);
    console.log(`${setting}: ${first.toFixed(0)} ms alone, ${both.toFixed(0)} ms with a top ten, ${times} times`);
  }
}

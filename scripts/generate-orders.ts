import { setTimeout as sleep } from 'node:timers/promises';

// Made-up orders for examples/area-sales, on standard output, without end. They start some hours ago and run fast
// until they have caught up with the clock, so that hourly windows can be watched filling and closing.

const MINUTE_MS = 60_000;
const HOUR_MS = 60 * MINUTE_MS;
const HOURS_REPLAYED = 8;
/** An hour in twenty seconds. */
const SPEED = 180;
/** This much comes at once, so that the first window closes within seconds. */
const HEAD_START_MS = 45 * MINUTE_MS;
const MEAN_GAP_MS = 3000;
const TICK_MS = 100;
/** Within the job's `maxOutOfOrder`. */
const DISORDER_MS = 20_000;
const PRICES = [12, 25, 45, 80, 120, 300];
const AREAS = ['north', 'south', 'east', 'west', 'central'];

/** Each area has busy spells of its own, so that the lines cross. */
function areaAt(time: number): string {
  const weights = AREAS.map((_, index): number => 3.2 - 0.45 * index + Math.sin(time / (11 * MINUTE_MS) + 2.1 * index));
  let left = Math.random() * weights.reduce((total, weight): number => total + weight);
  for (const [index, weight] of weights.entries()) {
    left -= weight;
    if (left < 0) return AREAS[index] as string;
  }
  return AREAS[0] as string;
}

/** Now and then one is far too late, or has no amount, to show what becomes of those. */
function order(number: number, time: number): string {
  const goods = Math.floor(Math.random() * PRICES.length);
  const delayMs = number % 1300 === 0 ? 2 * HOUR_MS : Math.random() * DISORDER_MS;
  const amount = number % 2100 === 700 ? 'n/a' : PRICES[goods];
  return `o${number},${Math.round(time - delayMs)},g${goods + 1},${amount},${areaAt(time)}\n`;
}

// The reader has gone.
process.stdout.on('error', (): never => process.exit(0));
process.on('SIGINT', (): never => process.exit(0));

const startedAt = Date.now();
const firstHour = (Math.floor(startedAt / HOUR_MS) - HOURS_REPLAYED) * HOUR_MS;
let next = firstHour + DISORDER_MS;
process.stdout.write('orderId,orderTime,goodsId,amount,area\n');
for (let number = 1; ; await sleep(TICK_MS)) {
  const reached = Math.min(Date.now(), firstHour + HEAD_START_MS + (Date.now() - startedAt) * SPEED);
  let rows = '';
  for (; next <= reached; next += 2 * MEAN_GAP_MS * Math.random()) rows += order(number++, next);
  if (rows !== '') process.stdout.write(rows);
}

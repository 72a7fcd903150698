import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { createRandom } from '../../conformance/random.ts';

const DIRECTORY = fileURLToPath(new URL('../out', import.meta.url));
const START_MS = Date.UTC(2026, 0, 5, 9);
const AREAS = 100;
const ITEMS = 1_000_000;
const ORDERS_PER_VISIT = 10;
const SECONDS_BETWEEN_ORDERS = 5;
const MOST_DELAY_MS = 3_000;
const LINES_PER_WRITE = 10_000;

export interface Traffic {
  readonly users: number;
  readonly eventsPerSecond: number;
}

/** Writes `userId,itemId,area,cents,time` lines, the same for the same arguments, and returns the file's path. */
export async function writeOrders(traffic: Traffic, events: number): Promise<string> {
  const file = join(DIRECTORY, `orders-${traffic.users}-users-${traffic.eventsPerSecond}-per-second-${events}.csv`);
  await mkdir(DIRECTORY, { recursive: true });
  await writeFile(file, chunks(traffic, events));
  return file;
}

/** Users come in visits of about ten events, some seconds apart. One event in five arrives up to 3 s behind. */
function* chunks({ users, eventsPerSecond }: Traffic, events: number): Generator<string> {
  const random = createRandom(1);
  const anyUser = (): number => random.between(1, users);
  const visitors = Array.from({ length: eventsPerSecond * SECONDS_BETWEEN_ORDERS }, anyUser);
  for (let first = 0; first < events; first += LINES_PER_WRITE) {
    let chunk = '';
    for (let index = first; index < Math.min(first + LINES_PER_WRITE, events); index++) {
      const seat = random.between(0, visitors.length - 1);
      const user = visitors[seat] as number;
      if (random.chance(1 / ORDERS_PER_VISIT)) visitors[seat] = anyUser();
      const delayMs = random.chance(0.2) ? random.between(1, MOST_DELAY_MS) : 0;
      const time = START_MS + MOST_DELAY_MS + Math.floor((index * 1_000) / eventsPerSecond) - delayMs;
      chunk += `${user},${random.between(1, ITEMS)},area-${user % AREAS},${random.between(99, 19_999)},${time}\n`;
    }
    yield chunk;
  }
}

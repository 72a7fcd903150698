import { existsSync } from 'node:fs';
import { mkdir, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Random } from '../../src/account/random.ts';

const DIRECTORY = fileURLToPath(new URL('../out', import.meta.url));
const START_MS = Date.UTC(2026, 0, 5, 9);
const AREAS = 100;
const ITEMS = 1_000_000;
const ORDERS_PER_VISIT = 10;
const SECONDS_BETWEEN_ORDERS = 5;
const MOST_DELAY_MS = 3_000;
const LINES_PER_WRITE = 10_000;

export type Format = 'csv' | 'json' | 'nested';

export interface Traffic {
  readonly users: number;
  readonly eventsPerSecond: number;
  readonly format: Format;
}

export interface FlatOrder {
  readonly userId: string;
  readonly itemId: string;
  readonly area: string;
  readonly cents: number;
  readonly time: string;
}

export interface NestedOrder {
  readonly type: string;
  readonly time: string;
  readonly user: { readonly id: string; readonly area: string; readonly member: boolean };
  readonly lines: readonly { readonly itemId: string; readonly quantity: number; readonly price: number }[];
  readonly payment: { readonly cents: number; readonly coupon: string | null };
}

type Line = (user: number, item: number, cents: number, time: number) => string;

const LINES: Record<Format, Line> = {
  csv: (user, item, cents, time) => `${user},${item},area-${user % AREAS},${cents},${time}`,
  json: (user, item, cents, time) =>
    JSON.stringify({
      userId: `u${user}`,
      itemId: `i${item}`,
      area: `area-${user % AREAS}`,
      cents,
      time: new Date(time).toISOString(),
    } satisfies FlatOrder),
  nested: (user, item, cents, time) =>
    JSON.stringify({
      type: 'order',
      time: new Date(time).toISOString(),
      user: { id: `u${user}`, area: `area-${user % AREAS}`, member: user % 3 === 0 },
      lines: Array.from({ length: 1 + (item % 3) }, (_, line) => ({
        itemId: `i${item + line}`,
        quantity: 1 + line,
        price: (cents + line) / 100,
      })),
      payment: { cents, coupon: item % 10 === 0 ? 'SPRING' : null },
    } satisfies NestedOrder),
};

/** Gives the path of a file of orders, one to a line. The same arguments give the same file, which is written once. */
export async function writeOrders(traffic: Traffic, events: number): Promise<string> {
  const { users, eventsPerSecond, format } = traffic;
  const name = `orders-${users}-users-${eventsPerSecond}-per-second-${events}`;
  const file = join(DIRECTORY, format === 'csv' ? `${name}.csv` : `${name}-${format}.jsonl`);
  if (existsSync(file)) return file;
  await mkdir(DIRECTORY, { recursive: true });
  await writeFile(`${file}.part`, chunks(traffic, events));
  await rename(`${file}.part`, file);
  return file;
}

/** Users come in visits of about ten events, some seconds apart. One event in five arrives up to 3 s behind. */
function* chunks({ users, eventsPerSecond, format }: Traffic, events: number): Generator<string> {
  const random = new Random(1);
  const anyUser = (): number => random.int(1, users);
  const visitors = Array.from({ length: eventsPerSecond * SECONDS_BETWEEN_ORDERS }, anyUser);
  for (let first = 0; first < events; first += LINES_PER_WRITE) {
    let chunk = '';
    for (let index = first; index < Math.min(first + LINES_PER_WRITE, events); index++) {
      const seat = random.int(0, visitors.length - 1);
      const user = visitors[seat] as number;
      if (random.chance(1 / ORDERS_PER_VISIT)) visitors[seat] = anyUser();
      const delayMs = random.chance(0.2) ? random.int(1, MOST_DELAY_MS) : 0;
      const time = START_MS + MOST_DELAY_MS + Math.floor((index * 1_000) / eventsPerSecond) - delayMs;
      chunk += `${LINES[format](user, random.int(1, ITEMS), random.int(99, 19_999), time)}\n`;
    }
    yield chunk;
  }
}

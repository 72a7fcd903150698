import { randomBytes } from 'node:crypto';
import type { Random } from '../../src/account/random.ts';

const HOUR_SECONDS = 3600;

/** Lines of user, item, category, behaviour and epoch seconds, over four hours and up to a minute out of order. */
export function generateLines(random: Random, count: number): string[] {
  const below = (limit: number): number => random.int(0, limit - 1);
  return Array.from({ length: count }, (_, index): string => {
    const seconds = 1_700_000_000 + Math.floor((index / count) * 4 * HOUR_SECONDS) - below(60);
    return `${below(1e9)},${below(1e6)},${below(below(200) + 1)},pv,${seconds}`;
  });
}

/** Gives one line an item that no envelope can hold, so that it has to go through the rejects bucket. */
export function withOneHugeLine(lines: readonly string[]): string[] {
  const huge = Math.floor(lines.length * 0.75);
  const item = randomBytes(600_000).toString('base64');
  return lines.map((line, index) => (index === huge ? line.replace(/,[^,]*/, `,${item}`) : line));
}

export function secondsOf(line: string): number {
  return Number(line.split(',')[4]);
}

export function slotOf(key: string, windowStartMs: number): string {
  return `${key} at ${new Date(windowStartMs).toISOString()}`;
}

/** The job's final values as JSON, by key and hour, worked out with none of earlyfire's code. */
export function expectedFinals(lines: readonly string[]): Map<string, string> {
  const users = new Map<string, string[]>();
  for (const line of lines) {
    const [user = '', , category = ''] = line.split(',');
    const slot = slotOf(category, Math.floor(secondsOf(line) / HOUR_SECONDS) * HOUR_SECONDS * 1000);
    if (!users.get(slot)?.push(user)) users.set(slot, [user]);
  }
  return new Map(
    [...users].map(([slot, all]) => [slot, JSON.stringify({ events: all.length, users: new Set(all).size })]),
  );
}

/** The same for the staged job. */
export function expectedGroupFinals(lines: readonly string[]): Map<string, string> {
  const totals = new Map<string, { events: number; users: number }>();
  for (const [slot, value] of expectedFinals(lines)) {
    const group = slot.replace(/^\d+(?= )/, (category) => String(Number(category) % 20));
    const { events, users } = JSON.parse(value);
    const total = totals.get(group) ?? { events: 0, users: 0 };
    totals.set(group, { events: total.events + events, users: total.users + users });
  }
  return new Map([...totals].map(([slot, total]) => [slot, JSON.stringify(total)]));
}

const UNITS: readonly [name: string, ms: number][] = [
  ['year', 365 * 86_400_000],
  ['day', 86_400_000],
  ['hour', 3_600_000],
  ['minute', 60_000],
  ['second', 1000],
];

/** A time as a message shows it, in UTC. */
export function dateText(time: number): string {
  const date = new Date(time);
  return Number.isNaN(+date) ? String(time) : date.toISOString().replace('.000Z', 'Z');
}

/** A duration as a message shows it, in its two largest units: `2 hours 5 minutes`. */
export function durationText(ms: number): string {
  const first = UNITS.findIndex(([, unitMs]) => ms >= unitMs);
  if (first === -1) return `${Math.round(ms)} ms`;
  let left = ms;
  const parts = UNITS.slice(first, first + 2).flatMap(([name, unitMs]) => {
    const count = Math.floor(left / unitMs);
    left -= count * unitMs;
    return count === 0 ? [] : [`${count} ${name}${count === 1 ? '' : 's'}`];
  });
  return parts.join(' ');
}

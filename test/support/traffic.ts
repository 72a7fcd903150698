export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;
/** Midnight, 5 January 2026. */
export const START = Date.UTC(2026, 0, 5);

/** Events of value 1, one every `stepMs`, after `from` and up to `to`. */
export function steady(from, to, stepMs) {
  return Array.from({ length: Math.floor((to - from) / stepMs) }, (_, n) => ({
    value: 1,
    time: from + (n + 1) * stepMs,
  }));
}

/** Puts a live event into the source every `stepMs`, and says how many that made. */
export async function live(world, ms, stepMs, shardOf = (_n) => 'a') {
  const count = Math.floor(ms / stepMs);
  for (let n = 0; n < count; n++) {
    await world.wait(stepMs);
    world.put(shardOf(n), { value: 1, time: world.time.now });
  }
  return count;
}

/** The sum of the results table's final rows. */
export function finalTotal(world) {
  return world.rows.reduce((total, { final, value }) => total + (final ? value : 0), 0);
}

/** Each final result once, in the order in which they first came. */
export function finalResults(world) {
  return [...new Map(world.results.main.filter(({ final }) => final).map((result) => [result.id, result])).values()];
}

/** The messages of the warnings so far. */
export function warningsOf(world) {
  return world.logs.filter(({ level }) => level === 'WARN').map(({ message }) => message);
}

/** Whether a metric has been published, and so has reached its alarm. */
export function hasPublished(world, name) {
  return world.logs.some((line) => line._aws?.CloudWatchMetrics[0].Metrics.some((metric) => metric.Name === name));
}

import { tumbling } from 'earlyfire';
import { expect } from 'vitest';
import { DEFAULT_TUNING } from '../../src/runtime/tuning.ts';
import { deploy } from '../support/deployment.ts';
import { jobWith } from '../support/script.ts';
import { finalTotal, HOUR, START } from '../support/traffic.ts';

export const tenSeconds = (options = {}) => jobWith({ window: tumbling('10s'), ...options });
export const minutely = (options = {}) => jobWith({ window: tumbling('1m'), ...options });
export const hourly = (options = {}) => jobWith({ window: tumbling('1h'), ...options });
export const daily = (options = {}) => jobWith({ window: tumbling('1d'), ...options });

/** At `START`. The test makes every delivery and every heartbeat. */
export const scripted = (job, options = {}) => deploy(job, { now: START, heartbeat: false, ...options });
/** The same at time 0, and with no results table. */
export const bare = (job, options = {}) => deploy(job, { resultsTable: false, heartbeat: false, ...options });
/** At `START`. Lambda's pollers and the heartbeat run by themselves. */
export const polled = (job, options = {}) => deploy(job, { now: START, polling: 'auto', ...options });

/** Options that put every snapshot and delta in a segment. */
export const IN_SEGMENTS = { tuning: { ...DEFAULT_TUNING, inlineStateBytes: 0, inlineDeltaBytes: 0 } };

export const at = (time) => ({ value: 1, time });
/** One event at `START` for each of `count` keys. */
export const keyed = (count) => Array.from({ length: count }, (_, key) => ({ key, value: 1, time: START }));

/** Sends a live event that adds nothing, every five seconds. */
export async function keepBusy(world, shard, ms, event = {}) {
  for (let waited = 0; waited < ms; waited += 5000) {
    await world.wait(5000);
    await world.send(shard, { value: 0, time: world.time.now, ...event });
  }
}

/** Lets the last windows close, and expects all `sent` events in their finals. */
export async function expectExact(world, sent) {
  await world.wait(HOUR);
  expect(world.rejects).toEqual([]);
  expect(finalTotal(world)).toBe(sent);
}

export const segmentItemsOf = (world) => world.stateTable.items().filter(({ pk }) => pk.S.startsWith('segments#'));
export const checkpointItemOf = (world) => world.stateTable.items('partition#0')[0];

/** Partition 0's, still packed. */
export function checkpointOf(world) {
  const { format, version, body } = checkpointItemOf(world);
  return { format: Number(format.N), version: Number(version.N), body: body.B };
}

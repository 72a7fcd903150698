import assert from 'node:assert/strict';
import { START } from '../scenario/traffic.ts';
import type { World } from '../world.ts';

/** A longer time with no commit was spent asleep. */
const LONGEST_WAIT_MS = 300_000;

/** What is stored, after a sweep. */
export function checkStorage({ commits }: World): void {
  for (const { partition, checkpoint, segments } of commits.latest.filter(Boolean)) {
    assert.deepEqual([...commits.stored(partition).keys()].sort(), segments.toSorted(), 'no segment leaked or missing');
    const timer = checkpoint.time.nextEventTimer ?? checkpoint.time.nextProcessingTimer;
    assert.equal(timer, undefined, `no timer is left in partition ${partition}`);
  }
}

/** Wake-ups follow the times at which something is due, the faults and the waiting; nothing multiplies them. */
export function checkWakeUps({ scenario, sinks, commits, account }: World): void {
  const { scheduler, faults } = account;
  const { traffic } = scenario;
  const dueTimes = new Set(sinks[0]?.received.map(({ time }) => Math.ceil(time / 1000))).size;
  const waits = commits.all.map(({ at }, index) =>
    Math.min(at - (commits.all[index - 1]?.at ?? START), LONGEST_WAIT_MS),
  );
  const busyMs = waits.reduce((total, ms) => total + ms, 0);
  const limit = commits.latest.length * (2 * (dueTimes + traffic.records.length + faults.total) + busyMs / 2500);
  assert.ok(scheduler.created <= limit, `${scheduler.created} wake-ups, where ${Math.floor(limit)} should do`);
}

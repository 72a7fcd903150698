import { spawnSync } from 'node:child_process';
import { createTestDriver } from 'earlyfire/testing';
import { describe, expect, it } from 'vitest';
import { deploy } from '../support/deployment.ts';
import { alerts } from './alerts.ts';
import { billing } from './billing.ts';
import { patterns } from './patterns.ts';
import { rankings } from './rankings.ts';
import { recentEvents } from './recent-events.ts';
import { clockOf, Pause } from './row.ts';
import { stages } from './stages.ts';
import { timers } from './timers.ts';
import { totals } from './totals.ts';

const rows = [...totals, ...rankings, ...stages, ...recentEvents, ...alerts, ...billing, ...timers, ...patterns];

/** Later than every record. Jobs on the clock start at 0, so that their times are short to write. */
const startOf = (job) => (job.eventTime ? Date.parse('2026-01-01') : 0);

function headingOf({ key, keyParts, window, timing, final, time }) {
  return [
    keyParts?.join('/') ?? key,
    window ? `${clockOf(window.start)}..${clockOf(window.end)}` : `@${clockOf(time)}`,
    final && timing === 'on-time' ? '' : timing,
    final && timing !== 'on-time' ? 'final' : '',
  ]
    .filter(Boolean)
    .join(' ');
}

/** Nothing orders the results of different keys. */
function byKey(results) {
  const keyOf = ([heading]) => /^(\S+) [@\d]/.exec(heading)?.[1] ?? '';
  return results.toSorted((a, b) => keyOf(a).localeCompare(keyOf(b)));
}

const told = (results) => byKey(results.map((result) => [headingOf(result), result.value]));

describe.each(rows.map((row) => [row.does, row]))('a job that %s', (_does, { job, records, gives }) => {
  it('gives the known answer in the test driver', () => {
    let now = startOf(job);
    const driver = createTestDriver(job, { now });
    for (const record of records) {
      if (record instanceof Pause) {
        now += record.ms;
        driver.advanceClock(now);
      } else driver.send(record);
    }
    driver.end();
    expect(driver.rejects).toEqual([]);
    expect(told(driver.results)).toEqual(byKey(gives));
  });

  it('gives it through the handlers, with a cold start for every record', async () => {
    const deployment = deploy(job, { now: startOf(job), resultsTable: false });
    for (const record of records) {
      await (record instanceof Pause ? deployment.wait(record.ms) : deployment.send('a', record));
      deployment.redeploy();
    }
    await deployment.endInput();
    expect(deployment.rejects).toEqual([]);
    expect(told(deployment.results.main)).toEqual(byKey(gives));
  });
});

it("infers every job's types, and they fit its records and its answer", () => {
  const { stdout, status } = spawnSync('npx', ['tsc', '--noEmit'], { cwd: import.meta.dirname, encoding: 'utf8' });
  expect(stdout).toBe('');
  expect(status).toBe(0);
});

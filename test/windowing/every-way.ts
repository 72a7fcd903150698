import { expect } from 'vitest';
import { InProcessRun } from '../../src/runtime/in-process/run.ts';
import { createReloadingDriver } from '../support/reloading-driver.ts';
import { stepsOf, take } from '../support/script.ts';

const BOUNDS = { B: 'beganAt', L: 'lostUntil', C: 'closedThrough' };

function inMemory(job) {
  const [results, rejects] = [[], []];
  const output = { result: (result) => results.push(result), failure: (entry) => rejects.push(entry) };
  const run = new InProcessRun(job, output, { now: 0, watermarks: 'manual' });
  return {
    results,
    rejects,
    counts: () => run.counts,
    noteGap: (bounds) => Object.assign(run.operator.state, bounds),
    send: (event) => rejects.push(...run.accept(event)),
    advanceWatermark: (watermark) => run.operator.advanceWatermark(watermark),
    advanceClock: (time) => run.advanceClock(time, time),
    end: () => run.end(),
  };
}

/**
 * Plays a script in memory, with the state stored between steps, and with any later stages in another partition.
 * All must agree. Beside the usual steps, `B5`, `L5` and `C5` set `beganAt`, `lostUntil` and `closedThrough`.
 */
export function playEveryWay(job, script) {
  const plain = inMemory(job);
  const others = [createReloadingDriver(job, { timersPerStep: 2 })];
  if (job.stages.length > 1) others.push(inMemory({ ...job, partitions: 2 }));
  for (const driver of [plain, ...others]) {
    for (const step of script.split(' ')) {
      if (step[0] in BOUNDS) driver.noteGap({ [BOUNDS[step[0]]]: Number(step.slice(1)) });
      else take(driver, stepsOf(step)[0]);
    }
  }
  const reasons = ({ rejects }) => rejects.map(({ reason }) => reason);
  for (const other of others) {
    expect(other.results).toEqual(plain.results);
    expect(reasons(other)).toEqual(reasons(plain));
    if (other.counts) expect(other.counts()).toEqual(plain.counts());
  }
  if (script.endsWith('end')) expect(others[0].leftovers()).toEqual({ cells: 0, timers: 0 });
  const rows = plain.results.map(({ key, window, value, partial }) =>
    `${key} ${window ? `${window.start}-${window.end}` : 'global'}=${value}${partial ? ' partial' : ''}`.trim(),
  );
  return { results: plain.results, rejects: plain.rejects, reasons: reasons(plain), counts: plain.counts(), rows };
}

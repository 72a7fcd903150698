import { admit } from '../../src/job/admit.ts';
import { LiveState } from '../../src/runtime/checkpoint/live-state.ts';

/**
 * The test driver's interface with manual watermarks, on the stored format. Each step runs on a state rebuilt from
 * a snapshot and the deltas since, and runs twice: the first attempt is rolled back, as after a lost race.
 * With `timersPerStep`, a step ends after that many timers, and the next carries on from what was stored.
 */
export function createReloadingDriver(job, { now = 0, timersPerStep = Infinity } = {}) {
  const results = [];
  const rejects = [];
  const gaps = {};
  let stored = [];
  let time = { watermark: -Infinity, clock: now, advancing: false };

  const load = () => {
    const live = new LiveState(job, 1);
    for (const bytes of stored) live.apply(bytes);
    return live;
  };

  const step = (action) => {
    const live = load();
    const attempt = (result, late) => {
      Object.assign(live.operator.state, time, gaps);
      live.begin({
        result,
        isFull: (timersRun) => timersRun >= timersPerStep,
        failure: (entry) => {
          if (entry.reason !== 'late') throw new Error(entry.message);
          late(entry);
        },
      });
      return action(live.operator);
    };
    attempt(
      () => {},
      () => {},
    );
    live.rollBack();
    const outcome = attempt(
      (result) => results.push(result),
      (entry) => rejects.push(entry),
    );
    stored = stored.length < 5 ? [...stored, live.delta()] : [live.snapshot()];
    const { watermark, clock, clockStoppedAt, advancing, greatestTimestamp } = live.operator.state;
    time = { watermark, clock, clockStoppedAt, advancing, greatestTimestamp };
    return outcome;
  };

  const finish = (action) => {
    while (!step(action));
  };

  return {
    results,
    rejects,
    /** Sets `beganAt`, `lostUntil` or `closedThrough`, as the runtime does. */
    noteGap: (bounds) => void Object.assign(gaps, bounds),
    send(event) {
      const admitted = admit(job, event, time.clock, false);
      if (admitted === undefined) return;
      const refusal = admitted.reason
        ? admitted
        : step((operator) => {
            const refused = operator.add(admitted.key, admitted.timestamp, event, admitted.input);
            operator.endRecord();
            return refused;
          });
      if (refusal) rejects.push({ ...refusal, record: JSON.stringify(event) });
    },
    advanceWatermark: (watermark) => finish((operator) => operator.advanceWatermark(watermark)),
    advanceClock: (to) => finish((operator) => operator.advanceClock(to, to)),
    end: () => finish((operator) => operator.end()),
    leftovers() {
      const { cellCount, eventTimers, processingTimers } = load().operator.state;
      const timers = [eventTimers, processingTimers].filter((queue) => queue.next() < Infinity).length;
      return { cells: cellCount, timers };
    },
  };
}

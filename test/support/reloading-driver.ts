import { admit } from '../../src/job/admit.ts';
import { LiveState } from '../../src/runtime/storage/live-state.ts';

/**
 * The test driver's interface with manual watermarks, on the stored format. Each step runs on a state rebuilt from
 * a base and the deltas since, and runs twice: the first attempt is rolled back, as after a lost race.
 */
export function createReloadingDriver(job, { now = 0 } = {}) {
  const results = [];
  const rejects = [];
  let stored = [];
  let time = { watermark: -Infinity, clock: now };

  const load = () => {
    const live = new LiveState(job, 1);
    for (const bytes of stored) live.apply(bytes);
    return live;
  };

  const step = (action) => {
    const live = load();
    const attempt = (result) => {
      Object.assign(live.operator.state, time);
      live.begin({
        result,
        failure: ({ message }) => {
          throw new Error(message);
        },
      });
      return action(live.operator);
    };
    attempt(() => {});
    live.rollBack();
    const outcome = attempt((result) => results.push(result));
    stored = stored.length < 5 ? [...stored, live.delta()] : [live.snapshot()];
    const { watermark, clock, clockStoppedAt } = live.operator.state;
    time = { watermark, clock, clockStoppedAt };
    return outcome;
  };

  return {
    results,
    rejects,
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
    advanceWatermark: (watermark) => void step((operator) => operator.advanceWatermark(watermark)),
    advanceClock: (to) => void step((operator) => operator.advanceClock(to, to)),
    end: () => void step((operator) => operator.end()),
    leftovers() {
      const { cellCount, eventTimers, processingTimers } = load().operator.state;
      const timers = [eventTimers, processingTimers].filter((queue) => queue.next() < Infinity).length;
      return { cells: cellCount, timers };
    },
  };
}

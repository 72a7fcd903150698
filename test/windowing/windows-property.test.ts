import {
  continuousEventTimeTrigger,
  continuousProcessingTimeTrigger,
  countEvictor,
  countTrigger,
  deltaEvictor,
  globalWindow,
  processWindow,
  purgingTrigger,
  session,
  sliding,
  timeEvictor,
  tumbling,
} from 'earlyfire';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { check } from '../input/helpers.ts';
import { jobWith, playBothWays, rows } from '../support/script.ts';
import { boundsAround, eventsIn, randomSteps, total } from './random-steps.ts';

const RUNS = Number(process.env.RUNS ?? 50);

it('sessions with a gap for each event and a maxLength are those of a plain model', () => {
  const maxLengths = fc.constantFrom(undefined, 9, 12, 20);
  check(
    fc.property(
      fc.boolean(),
      maxLengths,
      randomSteps({ disorder: 25, lag: 15, keys: ['a', 'a', 'b'] }),
      (isDynamic, maxLength, steps) => {
        const gapOf = ({ value }) => (isDynamic ? value * 2 - 1 : 9);
        const longest = maxLength ?? Infinity;
        const [closed, late] = [[], []];
        let [open, watermark] = [[], -Infinity];
        for (const step of [...steps, { watermark: Infinity }]) {
          if ('watermark' in step) {
            watermark = Math.max(watermark, step.watermark);
            closed.push(...open.filter(({ end }) => end - 1 <= watermark));
            open = open.filter(({ end }) => end - 1 > watermark);
            continue;
          }
          const { key, time, value } = step;
          const own = open.filter((each) => each.key === key).sort((a, b) => a.start - b.start);
          const home = own.findLast(({ start, end }) => start <= time && time <= end && time < start + longest);
          const joined = home ? [home] : [];
          const start = home?.start ?? time;
          let end = Math.max(home?.end ?? time, Math.min(time + gapOf(step), start + longest));
          for (const next of own.filter((each) => each.start > time)) {
            if (next.start > end) break;
            const fits = next.end - start <= longest;
            end = fits ? Math.max(end, next.end) : next.start;
            if (!fits) break;
            joined.push(next);
          }
          if (end - 1 <= watermark) late.push(step);
          else {
            const merged = { key, start, end, value: value + total(joined.map((each) => each.value)) };
            open = [...open.filter((each) => !joined.includes(each)), merged];
          }
        }
        const played = playBothWays(jobWith({ window: session(isDynamic ? gapOf : 9, { maxLength }) }), [
          ...steps,
          'end',
        ]);
        expect(rows(played).sort()).toEqual(closed.map((s) => `${s.key} ${s.start}-${s.end}=${s.value} final`).sort());
        expect(played.rejects).toHaveLength(late.length);
        for (const { window } of played.results) expect(window.end - window.start).toBeLessThanOrEqual(longest);
      },
    ),
    RUNS,
  );
});

it('evictors keep what a plain list would', () => {
  const distance = (event, last) => last.value - event.value;
  const rules = [
    [(options) => countEvictor(3, options), (list) => list.slice(-3)],
    [
      (options) => timeEvictor(6, options),
      (list) => list.filter(({ time }) => time > Math.max(...list.map((event) => event.time)) - 6),
    ],
    ...[0, 3].map((threshold) => [
      (options) => deltaEvictor(threshold, distance, options),
      (list) => list.filter((event) => distance(event, list.at(-1)) < threshold),
    ]),
  ];
  check(
    fc.property(
      fc.constantFrom(...rules),
      fc.boolean(),
      randomSteps({ disorder: 9, lag: 0, keys: ['a'] }),
      ([make, evict], after, steps) => {
        const expected = [];
        let list = [];
        for (const [index, event] of eventsIn(steps).entries()) {
          list.push(event);
          if (index % 2 === 0) continue;
          expected.push((after ? list : evict(list)).map(({ value }) => value));
          list = evict(list);
        }
        const job = jobWith({
          window: globalWindow(),
          trigger: countTrigger(2),
          evictor: make({ after }),
          aggregate: processWindow((events) => events.map(({ value }) => value)),
          onClose: 'never',
        });
        expect(playBothWays(job, [...steps, 'end']).results.map(({ value }) => value ?? [])).toEqual(expected);
      },
    ),
    RUNS,
  );
});

it('expireAfter closes and forgets the keys that a plain model does, with panes that only rise', () => {
  check(
    fc.property(randomSteps({ disorder: 9, lag: 2 }), (steps) => {
      const keys = new Map();
      const expected = [];
      let watermark = -Infinity;
      for (const step of [...steps, { watermark: Infinity }]) {
        if ('time' in step) {
          const { sum = 0, events = 0, due = -Infinity } = keys.get(step.key) ?? {};
          keys.set(step.key, {
            sum: sum + step.value,
            events: events + 1,
            due: Math.max(due, step.time + 8, watermark + 8),
          });
          if (events % 2 === 1) expected.push(`${step.key} ${sum + step.value}@${step.time}`);
        } else if (step.watermark > watermark) {
          ({ watermark } = step);
          for (const [key, { sum, events, due }] of [...keys].sort(([, a], [, b]) => a.due - b.due)) {
            if (due > watermark) break;
            if (events % 2 === 1) expected.push(`${key} ${sum}@${due} final`);
            keys.delete(key);
          }
        }
      }
      const job = jobWith({ window: globalWindow({ expireAfter: 8 }), trigger: countTrigger(2) });
      const { results } = playBothWays(job, [...steps, 'end']);
      expect(results.map((r) => `${r.key} ${r.value}@${r.time}${r.final ? ' final' : ''}`)).toEqual(expected);
      expect(results.map(({ pane }) => pane)).toEqual(results.map((_, index) => index));
    }),
    RUNS,
  );
});

it('reportEmptyFor reports the windows that a plain model does', () => {
  const shapes = fc.constantFrom([4, 4], [6, 2], [5, 3], [2, 5]);
  const spans = fc.constantFrom(1, 4, 5, 13, 1000);
  check(
    fc.property(
      shapes,
      spans,
      fc.constantFrom(0, 6),
      randomSteps({ disorder: 4, lag: 5, maxLength: 14 }),
      ([size, slide], reportEmptyFor, lateness, script) => {
        // A watermark beyond the last event is time that really passed, so an event has the last word here.
        const greatest = Math.max(...script.map((step) => step.time ?? step.watermark)) + 9;
        const steps = [...script, { key: 'z', value: 1, time: greatest }];
        const expected = [];
        for (const key of ['a', 'b', 'c', 'z']) {
          let lastEnd = -Infinity;
          for (let start = -slide * 9; start <= greatest; start += slide) {
            const isInside = ({ time }) => boundsAround(time, size, slide).some((window) => window.start === start);
            const values = steps.filter((event) => event.key === key && isInside(event)).map(({ value }) => value);
            if (values.length > 0) lastEnd = start + size;
            if (start < lastEnd + reportEmptyFor)
              expected.push(`${key} ${start}-${start + size}=${total(values)} final`);
          }
        }
        const window = size === slide ? tumbling(size) : sliding(size, slide);
        const job = jobWith({ window, reportEmptyFor, allowedLateness: lateness, onClose: 'always' });
        const played = rows(playBothWays(job, [...steps, 'end']));
        expect(played.filter((row) => row.endsWith('final') || row.endsWith('=0')).sort()).toEqual(expected.sort());
      },
    ),
    RUNS,
  );
});

it('ticks that skipUnchanged pauses give the results of ticks that all run', () => {
  const windows = fc.constantFrom(tumbling(40), sliding(40, 25), session(15), globalWindow());
  const triggers = fc.constantFrom(continuousEventTimeTrigger(3), continuousProcessingTimeTrigger(3));
  check(
    fc.property(
      windows,
      triggers,
      fc.boolean(),
      randomSteps({ disorder: 12, lag: 2 }),
      (window, ticks, purges, script) => {
        const steps = [
          ...script.flatMap((step) => ('watermark' in step ? [{ clock: step.watermark + 2 }, step] : [step])),
          'end',
        ];
        const trigger = purges ? purgingTrigger(ticks) : ticks;
        const resultsWith = (own) =>
          playBothWays(jobWith({ window, trigger: own, skipUnchanged: true }), steps).results;
        expect(resultsWith(trigger)).toEqual(resultsWith({ ...trigger }));
      },
    ),
    RUNS,
  );
});

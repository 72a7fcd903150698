import {
  continuousEventTimeTrigger,
  count,
  countOrTimeTrigger,
  countTrigger,
  eventTimeTrigger,
  globalWindow,
  processWindow,
  purgingTrigger,
  session,
  sliding,
  sum,
  tumbling,
} from 'earlyfire';
import { createTestDriver } from 'earlyfire/testing';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { check } from '../input/helpers.ts';
import { jobWith, playBothWays, take } from '../support/script.ts';
import { boundsAround, eventsIn, randomSteps, total } from './random-steps.ts';

const RUNS = Number(process.env.RUNS ?? 100);
const GAP = 4;
const FIRST_WINDOWS = {
  tumbling: tumbling(10),
  sliding: sliding(10, 5),
  session: session(GAP),
  global: globalWindow(),
};
const TRIGGERS = {
  default: undefined,
  ticks: continuousEventTimeTrigger(3),
  each: countTrigger(1),
  pairs: countTrigger(2),
  either: countOrTimeTrigger({ count: 2, interval: 4 }),
};
const KEYS = { one: () => '', same: ({ key }) => key, parity: ({ value }) => String(value % 2) };
const LATER_WINDOWS = { same: undefined, tumbling: [20], sliding: [20, 10], global: [] };
const keysOf = (choices) => fc.constantFrom(...Object.keys(choices));

const cases = fc
  .record({
    window: keysOf(FIRST_WINDOWS),
    trigger: keysOf(TRIGGERS),
    purges: fc.constantFrom(false, false, true),
    lateness: fc.constantFrom(0, 8),
    onClose: fc.constantFrom('if-unreported', 'always'),
    having: fc.constantFrom(false, false, true),
    filters: fc.constantFrom(false, false, true),
    key: keysOf(KEYS),
    later: keysOf(LATER_WINDOWS),
    laterTicks: fc.boolean(),
  })
  .filter(({ window, later }) => (window === 'session' ? later !== 'same' : window !== 'global' || later === 'same'))
  .filter(({ window, trigger, purges }) => window !== 'global' || trigger !== 'default' || !purges);

const passesHaving = (value) => value % 3 !== 0;
const passesFilter = ({ value }) => value % 5 !== 0;

function firstStage({ window, trigger, purges, lateness, onClose, partitions }, onMerge?) {
  let own = TRIGGERS[trigger];
  if (purges) own = purgingTrigger(own ?? eventTimeTrigger());
  if (onMerge && window === 'session') {
    const inner = own ?? eventTimeTrigger();
    own = { ...inner, onMerge: (merged, context) => onMerge(merged) ?? inner.onMerge(merged, context) };
  }
  return jobWith({ window: FIRST_WINDOWS[window], trigger: own, allowedLateness: lateness, onClose, partitions });
}

function bothStages(options) {
  const { having, filters, key, later, laterTicks } = options;
  const sizes = LATER_WINDOWS[later];
  return (having ? firstStage(options).having(passesHaving) : firstStage(options)).next({
    filter: filters ? passesFilter : undefined,
    key: KEYS[key],
    window: sizes && [globalWindow, tumbling, sliding][sizes.length](...sizes),
    trigger: sizes && laterTicks ? continuousEventTimeTrigger(7) : undefined,
    aggregate: processWindow((results) => results.map(({ value }) => value).sort((a, b) => a - b)),
  });
}

const rowOf = (key, window) => `${key}|${window?.start}|${window?.end}`;

/** The second stage, as a plain computation over the first's panes. */
function secondStageOf(panes, { having, filters, key, later }) {
  const rows = {};
  for (const pane of panes) {
    if ((having && !passesHaving(pane.value)) || (filters && !passesFilter(pane))) continue;
    const windows =
      { same: [pane.window], global: [null] }[later] ?? boundsAround(pane.window.end - 1, ...LATER_WINDOWS[later]);
    for (const window of windows) {
      const row = rowOf(KEYS[key](pane), window);
      rows[row] = [...(rows[row] ?? []), pane.value].sort((a, b) => a - b);
    }
  }
  return rows;
}

/** The first stage, as a plain computation over all the events. */
function batchOf(events, kind) {
  const panes = new Map();
  let previous;
  for (const event of events.toSorted((a, b) => a.key.localeCompare(b.key) || a.time - b.time)) {
    const { key, time, value } = event;
    if (kind === 'session') {
      if (previous?.key !== key || previous.window.end < time) previous = { key, window: { start: time }, value: 0 };
      previous.window.end = time + GAP;
      previous.value += value;
      panes.set(previous, previous);
      continue;
    }
    for (const window of kind === 'global' ? [null] : boundsAround(time, 10, kind === 'sliding' ? 5 : 10)) {
      panes.set(rowOf(key, window), { key, window, value: value + (panes.get(rowOf(key, window))?.value ?? 0) });
    }
  }
  return [...panes.values()];
}

const lastValues = (results) =>
  Object.fromEntries(results.map(({ key, window, value }) => [rowOf(key, window), value ?? []]));
const withoutEmpty = (rows) => Object.fromEntries(Object.entries(rows).filter(([, values]) => values.length > 0));

it("each result of a second stage is the plain computation over the first's latest panes", () => {
  check(
    fc.property(cases, randomSteps({ disorder: 9, lag: 3 }), (options, script) => {
      const steps = [...script, 'end'];
      let panes = [];
      let [event, watermark] = [undefined, -Infinity];
      const isMergedInto = (merged, { key, window }) =>
        key === event.key && window.start >= merged.start && window.end <= merged.end;
      const hasClosed = ({ window }) => window.end - 1 + options.lateness <= watermark;
      const onMerge = (merged) => {
        if (!options.purges) panes = panes.filter((pane) => hasClosed(pane) || !isMergedInto(merged, pane));
      };
      const alone = createTestDriver(firstStage(options, onMerge), { now: 0, watermarks: 'manual' });
      const { results, resultsByStep } = playBothWays(bothStages(options), steps);
      for (const [index, step] of steps.entries()) {
        event = step;
        watermark = Math.max(watermark, step.watermark ?? -Infinity);
        take(alone, step);
        for (const pane of alone.results.splice(0)) {
          const row = rowOf(pane.key, pane.window);
          panes = [...panes.filter(({ key, window }) => options.purges || rowOf(key, window) !== row), pane];
        }
        const expected = secondStageOf(panes, options);
        for (const [row, values] of Object.entries(lastValues(resultsByStep[index]))) {
          expect([index, row, values]).toEqual([index, row, expected[row] ?? []]);
        }
        // With the same windows, no change waits for a later step.
        if (options.later !== 'same' && step !== 'end') continue;
        expect(withoutEmpty(lastValues(resultsByStep.slice(0, index + 1).flat()))).toEqual(expected);
      }
      expect(results.every(({ final }, at) => !final || results.findLastIndex(sameRow(results[at])) === at)).toBe(true);
    }),
    RUNS,
  );
});

function sameRow(result) {
  return ({ key, window }) => rowOf(key, window) === rowOf(result.key, result.window);
}

it("the last stage's finals are those of a batch computation, whatever the early firings", () => {
  check(
    fc.property(cases, randomSteps({ disorder: 5, lag: 7 }), (options, script) => {
      const steps = [...script, 'end'];
      const batch = batchOf(eventsIn(steps), options.window);
      // A purged window comes in parts, so only its total is sure to be the batch's.
      const plain = options.purges ? { ...options, having: false, filters: false, key: 'same' } : options;
      if (options.purges && options.window === 'session') plain.later = 'global';
      const expected = secondStageOf(batch, plain);
      const second = bothStages(plain);
      const driver = createTestDriver(second, { now: 0, watermarks: 'manual' });
      for (const step of steps) take(driver, step);
      const actual = withoutEmpty(lastValues(driver.results));
      const totals = (rows) => Object.entries(rows).map(([row, values]) => [row, total(values)]);
      if (options.purges) expect(totals(actual).sort()).toEqual(totals(expected).sort());
      else expect(actual).toEqual(expected);

      const third = second.next({ window: globalWindow(), aggregate: sum(({ value }) => total(value ?? [])) });
      const grandTotal = playBothWays(third, steps).results.at(-1)?.value ?? 0;
      expect(grandTotal).toBe(total(Object.values(expected).flat()));
    }),
    RUNS,
  );
});

it('stages across partitions end with the values of one partition, and close the same windows', () => {
  check(
    fc.property(cases, randomSteps({ disorder: 9, lag: 3 }), (options, script) => {
      const [one, several] = [1, 3].map((partitions) => {
        const driver = createTestDriver(bothStages({ ...options, partitions }), { now: 0, watermarks: 'manual' });
        for (const step of [...script, 'end']) take(driver, step);
        return driver;
      });
      const finals = ({ results }) => withoutEmpty(lastValues(results.filter(({ final }) => final)));
      const { results } = several;
      expect(withoutEmpty(lastValues(results))).toEqual(withoutEmpty(lastValues(one.results)));
      if (options.later === 'same') expect(finals(several)).toEqual(finals(one));
      expect(several.rejects).toEqual(one.rejects);
      expect(results.every(({ final }, at) => !final || results.findLastIndex(sameRow(results[at])) === at)).toBe(true);
    }),
    RUNS,
  );
});

it('sessions of results count each earlier window once', () => {
  const firsts = cases.filter(({ window, purges }) => window !== 'global' && !purges);
  check(
    fc.property(firsts, randomSteps({ disorder: 5, lag: 7 }), (options, script) => {
      const job = firstStage(options).next({ window: session(6), aggregate: count() });
      const standing = new Map();
      for (const { window, value, replaces = [] } of playBothWays(job, [...script, 'end']).results) {
        for (const replaced of replaces) standing.delete(rowOf('', replaced));
        standing.set(rowOf('', window), value);
      }
      expect(total([...standing.values()])).toBe(batchOf(eventsIn(script), options.window).length);
    }),
    Math.ceil(RUNS / 3),
  );
});

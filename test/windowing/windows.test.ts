import {
  aggregate,
  combine,
  continuousEventTimeTrigger,
  continuousProcessingTimeTrigger,
  count,
  countEvictor,
  countTrigger,
  globalWindow,
  max,
  processWindow,
  purgingTrigger,
  session,
  sliding,
  timeEvictor,
  tumbling,
} from 'earlyfire';
import { describe, expect, it } from 'vitest';
import { admit } from '../../src/job/admit.ts';
import { LiveState } from '../../src/runtime/checkpoint/live-state.ts';
import { WindowOperator } from '../../src/windowing/operator.ts';
import { jobWith, play, playBothWays, rows, stepsOf, told } from '../support/script.ts';

const played = (options, script) => playBothWays(jobWith(options), stepsOf(script));

/** The operator after a script, for its counters. */
function operatorAfter(options, script) {
  const job = jobWith(options);
  const results = [];
  const operator = new WindowOperator(job, { result: (result) => results.push(result), failure: expect.unreachable });
  operator.state.clock = 0;
  for (const step of stepsOf(script)) {
    if (step === 'end') operator.end();
    else if ('watermark' in step) operator.advanceWatermark(step.watermark);
    else if ('clock' in step) operator.advanceClock(step.clock, step.clock);
    else operator.add(step.key, step.time, step, step.value);
  }
  return Object.assign(operator, { results });
}

describe.each([
  ['sliced', {}],
  ['one by one', { trigger: countTrigger(9) }],
])('sliding windows kept %s', (_how, options) => {
  it('count an event that missed a closed window as partly late', () => {
    const operator = operatorAfter({ window: sliding(20, 10), ...options }, '1@1 2@11 W10 4@8 8@12 W19 16@9 end');
    expect(rows(operator)).toEqual(['-10-10=1 final', '0-20=15 final', '10-30=10 final']);
    expect([operator.partlyLate, operator.outsideWindows]).toEqual([1, 0]);
  });

  it('count an event in a gap as outside them', () => {
    const operator = operatorAfter({ window: sliding(10, 30), ...options }, '1@9 2@10 4@29 8@30 end');
    expect(rows(operator)).toEqual(['0-10=1 final', '30-40=8 final']);
    expect([operator.partlyLate, operator.outsideWindows]).toEqual([0, 2]);
  });
});

describe('a session', () => {
  const replaced = ({ results }) => results.map(({ value, replaces }) => [value, replaces?.map(({ end }) => end)]);
  const window = session(10);

  it('replaces nothing that was purged', () => {
    const trigger = purgingTrigger(countTrigger(2));
    expect(replaced(played({ window, trigger }, '1@0 1@1 1@2 1@3 1@4 1@5 end'))).toEqual(Array(3).fill([2, undefined]));
  });

  it('replaces just those of the merged sessions that its value includes', () => {
    const verdicts = { 1: 'fire', 2: 'fire-and-purge', 3: 'purge', 4: 'continue' };
    const trigger = { onElement: ({ value }) => verdicts[value], onMerge() {} };
    const last = (script) => replaced(played({ window, trigger }, script)).at(-1);
    expect(last('1@0 2@20 1@10')).toEqual([2, [10]]);
    expect(last('2@0 1@20 1@10')).toEqual([2, [30]]);
    expect(last('2@0 4@0 1@5')).toEqual([5, undefined]);
    expect(last('2@0 1@0 1@5')).toEqual([2, [10]]);
    expect(last('1@0 3@1 1@2')).toEqual([1, undefined]);
  });

  it.each([
    ['merges with one that it touches', {}, '1@0 2@10 end', ['0-20=3 final']],
    ['does not once that has closed', {}, '1@0 W9 2@10 end', ['0-10=1 final', '10-20=2 final']],
    ['can overlap one that has closed', {}, '1@0 W11 2@6 end', ['0-10=1 final', '6-16=2 final']],
    ['does neither with allowed lateness', { allowedLateness: 10 }, '1@0 W11 2@6 end', ['0-10=1', '0-16=3']],
    [
      'ends at its maxLength',
      { window: session(10, { maxLength: 15 }) },
      '1@0 2@9 4@15 end',
      ['0-15=3 final', '15-25=4 final'],
    ],
    [
      'is cut at its neighbour',
      { window: session(10, { maxLength: 10 }) },
      '1@5 2@0 4@4 end',
      ['0-5=6 final', '5-15=1 final'],
    ],
    [
      "joins all that an event's own gap reaches",
      { window: session(({ value }) => value) },
      '1@2 1@5 1@9 9@0 end',
      ['0-10=12 final'],
    ],
  ])('%s', (_what, options, script, expected) => {
    expect(rows(played({ window, ...options }, script))).toEqual(expected);
  });

  it('refuses an event whose gap is not a duration', () => {
    const { rejects } = played({ window: session(({ value }) => value) }, '0@1');
    expect(rejects).toMatchObject([
      { reason: 'invalid', message: expect.stringMatching(/^window: The gap of session\(\) is 0/) },
    ]);
  });
});

describe('the ticks of a global window', () => {
  const YEARS = 1_714_557_600_000;
  const options = { window: globalWindow(), trigger: continuousEventTimeTrigger('1m') };

  it.each([
    ['W', options.trigger],
    ['P', continuousProcessingTimeTrigger('1m')],
  ])('are bounded when time jumps: %s', (jump, trigger) => {
    const operator = operatorAfter({ ...options, trigger }, `1@0 ${jump}${YEARS + 5} ${jump}${YEARS + 60_000}`);
    expect(operator.results.map(({ time }) => time)).toEqual([60_000, YEARS, YEARS + 60_000]);
    expect(operator.state.skippedTicks).toBe(YEARS / 60_000 - 2);
  });

  it('all fire up to that bound', () => {
    const operator = operatorAfter(options, `1@0 W${10_001 * 60_000}`);
    expect([operator.results.length, operator.state.skippedTicks]).toEqual([10_001, 0]);
  });

  it('take no time and no wake-up while skipUnchanged leaves them out', () => {
    const operator = operatorAfter({ ...options, skipUnchanged: true }, `1@0 W${YEARS} 1@${YEARS} W${2 * YEARS}`);
    expect(told(operator)).toEqual(['1@60000 early', `2@${YEARS + 60_000} early`]);
    expect([operator.timersRun, operator.state.skippedTicks]).toEqual([4, 0]);
    expect(operator.state.eventTimers.next()).toBe(2 ** 53 - 1);
  });
});

it("a trigger of one's own on a global window has its pending timers fired once at the end of input", () => {
  const trigger = {
    onElement: ({ value }, _timestamp, _window, context) => context.registerEventTimeTimer(value) ?? 'continue',
    onEventTime: (time, _window, context) => context.registerEventTimeTimer(time + 1) ?? 'fire',
  };
  const results = played({ window: globalWindow(), trigger, onClose: 'never' }, 'a:30@1 a:10@1 b:20@1 end');
  expect(told(results)).toEqual(['40@10 early', '20@20 early', '40@30 early']);
});

describe('an evictor', () => {
  const pairs = { window: globalWindow(), trigger: countTrigger(2) };
  const script = [2, 2, 1, 1, 1, 2, 2, 2, 1, 2, 2, 2].map((key) => `${key}:1@0`).join(' ');

  it.each([
    [false, '2:2 1:2 2:4 1:4 2:4 2:4'],
    [true, '2:2 1:2 2:4 1:4 2:6 2:6'],
  ])("makes the sliding count window of Flink's test, with after %s", (after, expected) => {
    const { results } = played({ ...pairs, evictor: countEvictor(4, { after }) }, script);
    expect(results.map(({ key, value }) => `${key}:${value}`).join(' ')).toBe(expected);
  });

  it('goes by the clock in processing time', () => {
    const options = { ...pairs, eventTime: undefined, evictor: timeEvictor(10) };
    expect(rows(played(options, '1 P5 2 P10 4 8'))).toEqual(['global=3', 'global=14']);
  });

  it('needs no merge for sessions', () => {
    const own = aggregate({ create: () => '', add: (text, { value }) => text + value, result: (text) => text });
    const options = { window: session(10), evictor: countEvictor(3), aggregate: own };
    expect(rows(played(options, '1@0 2@0 3@20 4@10 end'))).toEqual(['0-30="234" final']);
  });

  it('has only what a batch changed written', () => {
    const job = jobWith({ window: globalWindow(), trigger: countTrigger(1000), evictor: countEvictor(999) });
    const live = new LiveState(job, 1);
    const bytesFor = (from, to) => {
      live.begin({ result() {}, failure: expect.unreachable });
      for (let time = from; time < to; time++) {
        const event = { time, value: Math.sin(time) };
        live.operator.add('', time, event, admit(job, event, 0, false).input);
      }
      const { length } = live.delta();
      live.keep();
      return length;
    };
    expect(bytesFor(0, 999)).toBeGreaterThan(20 * bytesFor(999, 1001));
  });
});

describe('reportEmptyFor', () => {
  const options = { window: tumbling(10), reportEmptyFor: 25 };

  it("gives each part's empty value as one final result, then forgets the key", () => {
    const parts = combine({ n: count(), most: max(({ value }) => value) });
    const { results, leftovers } = played(
      { ...options, aggregate: parts, trigger: continuousEventTimeTrigger(5) },
      '1@7 W99',
    );
    const empty = { value: { n: 0, most: null }, timing: 'on-time', pane: 0, final: true };
    expect(results.slice(1)).toMatchObject([10, 20, 30].map((start) => ({ ...empty, window: { start } })));
    expect(leftovers().cells).toBe(0);
  });

  it('makes none up after the last event, by the clock either', () => {
    expect(rows(played({ ...options, eventTime: undefined }, 'a:1 P15 b:2 P21 end'))).toEqual([
      'a 0-10=1 final',
      'a 10-20=0 final',
      'b 10-20=2 final',
    ]);
  });

  it('does not take a purged window for an empty one', () => {
    const trigger = purgingTrigger(countTrigger(1));
    expect(rows(played({ ...options, reportEmptyFor: 1, trigger }, '1@1 W9 2@11 W99'))).toEqual([
      '0-10=1',
      '10-20=2',
      '20-30=0 final',
    ]);
  });
});

describe('having', () => {
  const job = jobWith({ window: session(10), trigger: countTrigger(1) });

  it('takes no pane number, counts as reported, and passes replaces on', () => {
    const { results } = playBothWays(
      job.having((total) => total % 2 === 1),
      stepsOf('1@0 1@5 1@5 1@5 end'),
    );
    expect(results).toMatchObject([
      { value: 1, pane: 0 },
      { value: 3, pane: 0, replaces: [{ start: 0, end: 10 }] },
    ]);
  });

  it('is told of the firing, may be given twice, and leaves the job that it came from alone', () => {
    const seen = [];
    const both = job.having((total) => total > 1).having((_total, firing) => seen.push(firing) > 1);
    expect(rows(playBothWays(job, stepsOf('a:1@0')))).toEqual(['a 0-10=1']);
    expect(playBothWays(both, stepsOf('a:1@0')).results).toEqual([]);
    expect(seen).toEqual([]);
    playBothWays(
      both.having(() => false),
      stepsOf('a:2@0'),
    );
    expect(seen[0]).toEqual({ key: 'a', window: { start: 0, end: 10 }, timing: 'early', final: false });
  });

  it('is what a processWindow that returns nothing is pointed to', () => {
    expect(() => play({ window: tumbling(10), aggregate: processWindow(() => {}) }, '1@1 end')).toThrow(/\.having\(/);
  });
});

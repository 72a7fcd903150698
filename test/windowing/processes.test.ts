import { count, defineProcess, sum, tumbling } from 'earlyfire';
import { createTestDriver } from 'earlyfire/testing';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { check } from '../input/helpers.ts';
import { play, playBothWays, rows, stepsOf } from '../support/script.ts';
import { randomSteps } from './random-steps.ts';

const processWith = (options) =>
  defineProcess({
    name: 'test',
    key: (event) => event.key ?? '',
    eventTime: { of: (event) => event.time },
    ...options,
  });
const valuesOf = (options, script) =>
  playBothWays(processWith(options), stepsOf(script)).results.map(({ value }) => value);

/** Says what it is called with, and sets a timer `value` after each event. */
const echo = {
  onEvent(event, context) {
    context.emit(`${event.value}@${context.timestamp}`);
    context.registerEventTimeTimer(context.timestamp + event.value);
  },
  onEventTime: (time, context) => context.emit(`timer@${time}`),
};

describe('a process', () => {
  it('gives each emit as a result of its own', () => {
    const onEvent = (_event, { emit, keyParts }) => [keyParts, new Date(0)].forEach(emit);
    const job = processWith({ key: (event) => [event.key, 7], onEvent });
    const common = {
      job: 'test',
      key: '["a","7"]',
      keyParts: ['a', '7'],
      window: null,
      timing: 'on-time',
      final: true,
    };
    expect(playBothWays(job, stepsOf('a:5@3')).results).toEqual([
      { ...common, id: expect.any(String), value: ['a', '7'], pane: 0, time: 3 },
      { ...common, id: expect.any(String), value: '1970-01-01T00:00:00.000Z', pane: 1, time: 3 },
    ]);
  });

  it('takes events as they arrive, from behind the watermark too', () => {
    expect(valuesOf(echo, '1@8 W20 2@3 W21')).toEqual(['1@8', 'timer@9', '2@3', 'timer@5']);
  });

  it('with inOrder, takes them in order of time, before a timer of the same time', () => {
    const { results, rejects } = playBothWays(
      processWith({ ...echo, inOrder: true }),
      stepsOf('1@8 5@3 0@8 W8 1@8 1@9 end'),
    );
    expect(results.map(({ value }) => value)).toEqual(['5@3', '1@8', '0@8', 'timer@8', '1@9', 'timer@9', 'timer@10']);
    expect(rejects).toMatchObject([{ reason: 'late' }]);
  });

  it('fires pending event-time timers once at the end of input, and drops those that they set', () => {
    const onEventTime = (time, context) => {
      context.emit(time);
      context.registerEventTimeTimer(time + 1);
    };
    const onEvent = (event, context) => context.registerEventTimeTimer(event.value);
    expect(valuesOf({ onEvent, onEventTime }, `5@0 ${2 ** 53 - 1}@0 50@0 W6 end`)).toEqual([5, 6, 7, 50, 2 ** 53 - 1]);
  });

  it('with inOrder, keeps its timers going until the last event, wherever the watermark was at the end', () => {
    const onEventTime = (time, context) => {
      context.emit(time);
      context.registerEventTimeTimer(time + 10);
    };
    const onEvent = (event, context) => (event.value ? context.registerEventTimeTimer(10) : context.emit('last'));
    for (const script of ['1@1 0@35 end', '1@1 0@35 W34 end']) {
      expect(valuesOf({ inOrder: true, onEvent, onEventTime }, script)).toEqual([10, 20, 30, 'last', 40]);
    }
  });

  it.each([
    (context) => () => context.emit(1),
    (context) => () => context.registerEventTimeTimer(1),
    (context) => context.valueState('kept').clear,
  ])('refuses a context that was kept from an earlier call: %#', (keep) => {
    let kept;
    const onEvent = (_event, context) => {
      kept ??= keep(context);
      kept();
    };
    const { rejects } = play({}, '1@1 1@2', createTestDriver(processWith({ onEvent })));
    expect(rejects).toMatchObject([{ source: { sent: 2 }, message: expect.stringMatching(/used after the call/) }]);
  });

  it('runs by the clock when it has no eventTime', () => {
    const options = {
      eventTime: undefined,
      onEvent: (event, context) => context.registerProcessingTimeTimer(context.timestamp + event.value),
      onProcessingTime: (time, context) => context.emit([context.key, time, context.processingTime]),
    };
    expect(valuesOf(options, 'P10 a:5 b:2 P100')).toEqual([
      ['b', 12, 12],
      ['a', 15, 15],
    ]);
  });

  it('keeps nothing for a key with no state and no timer', () => {
    const onEvent = (event, context) => context.valueState('last')[event.value ? 'set' : 'clear'](event.value);
    const cellsAfter = (options, script) => playBothWays(processWith(options), stepsOf(script)).leftovers().cells;
    expect(cellsAfter({ onEvent }, 'a:1@0 b:1@0 c:0@0 a:0@0')).toBe(1);
    expect(cellsAfter({ ...echo, expireAfter: '1h' }, 'a:1@0 b:9@0 W5')).toBe(1);
  });

  it('is stopped when it keeps setting timers in the past', () => {
    const job = processWith({ ...echo, onEventTime: (time, context) => context.registerEventTimeTimer(time) });
    const driver = createTestDriver(job, { watermarks: 'manual' });
    expect(() => play({}, '1@1 W5', driver)).toThrow(/^Key "": The process keeps registering event-time timers/);
  });

  it('feeds a window with each result at its own time, or rejects it as late', () => {
    const onEvent = (event, context) => {
      context.emit(event.value);
      context.registerProcessingTimeTimer(1000);
    };
    const job = processWith({ onEvent, onProcessingTime: (_time, context) => context.emit(100) });
    const windowed = job
      .having((value) => value !== 4)
      .next({ window: tumbling(10), aggregate: sum(({ value }) => value) });
    const played = playBothWays(windowed, stepsOf('1@1 1@2 4@3 W19 2@5 W29 P1000 end'));
    expect(rows(played)).toEqual(['0-10=2 final', '30-40=100 final']);
    expect(played.rejects).toMatchObject([{ reason: 'late', contents: { value: 2, time: 5 } }]);
    expect(() => job.next({ aggregate: count() })).toThrow(/a process has none to share\. Give it a window/);
  });
});

describe('a callback that throws', () => {
  const spoil = (context) => {
    context.valueState('total').set(-1);
    context.valueState('new').set(1);
    context.deleteEventTimeTimer(20);
    context.registerEventTimeTimer(15);
    context.emit('spoilt');
    throw new Error('no');
  };
  const options = {
    onEvent(event, context) {
      if (event.value === 0) spoil(context);
      context.valueState('total').set(event.value);
      context.registerEventTimeTimer(20);
      if (event.value === 2) context.registerEventTimeTimer(10);
    },
    onEventTime(time, context) {
      if (time === 10) spoil(context);
      context.emit([time, context.valueState('total').get(), context.valueState('new').get() ?? null]);
    },
  };

  it('makes its event a reject, and changes nothing', () => {
    const { results, rejects, leftovers } = playBothWays(processWith(options), stepsOf('1@1 0@2 b:0@3 W30'));
    expect(results.map(({ value }) => value)).toEqual([[20, 1, null]]);
    expect(rejects).toMatchObject(Array(2).fill({ reason: 'invalid', message: 'onEvent: no' }));
    expect(leftovers().cells).toBe(1);
  });

  it.each([
    [false, '2@1 W30', 'Key "": onEventTime threw at 10: no', 2],
    [true, '1@1 0@2 W30', 'Key "": The event at 2 changed nothing. onEvent: no', 1],
  ])('is a failure in a timer, or once its event has waited: %#', (inOrder, script, message, kept) => {
    const driver = createTestDriver(processWith({ ...options, inOrder }), { watermarks: 'manual' });
    expect(() => play({}, script, driver)).toThrow(message);
    expect(driver.results.map(({ value }) => value)).toEqual([[20, kept, null]]);
  });

  it.each([
    [async () => {}, /returned a promise/],
    [(_event, context) => context.emit(new Map()), /Map, which has no JSON form/],
    [(_event, context) => context.emit(), /emit\(\) was given undefined/],
  ])('includes one that is misused: %#', (onEvent, message) => {
    expect(playBothWays(processWith({ onEvent }), stepsOf('1@1')).rejects[0].message).toMatch(message);
  });
});

it('a process in order, with expireAfter, does what a plain loop over sorted events and timers does', () => {
  const options = {
    inOrder: true,
    expireAfter: 6,
    onEvent(event, context) {
      const seen = context.reducingState('seen', (a, b) => a + b);
      seen.add(event.value);
      context.registerEventTimeTimer(context.timestamp + event.value);
      context.emit(`event ${seen.get()}`);
    },
    onEventTime: (_time, context) => context.emit(`timer ${context.reducingState('seen', Math.max).get()}`),
  };
  check(
    fc.property(randomSteps({ disorder: 8, lag: 5 }), (steps) => {
      let watermark = -Infinity;
      const onTime = steps.filter((step) => {
        watermark = Math.max(watermark, step.watermark ?? -Infinity);
        return step.time > watermark;
      });
      const { results } = playBothWays(processWith(options), [...steps, 'end']);
      for (const key of ['a', 'b', 'c']) {
        const expected = [];
        let [seen, timers, expiry] = [0, new Set(), undefined];
        for (let now = 0; now < 400; now++) {
          for (const { value } of onTime.filter((event) => event.key === key && event.time === now)) {
            [seen, expiry] = [seen + value, now + 6];
            timers.add(now + value);
            expected.push([now, `event ${seen}`]);
          }
          if (timers.has(now)) expected.push([now, `timer ${seen}`]);
          if (now === expiry) [seen, timers] = [0, new Set()];
        }
        expect(results.filter((result) => result.key === key).map(({ time, value }) => [time, value])).toEqual(
          expected,
        );
      }
    }),
    Number(process.env.RUNS ?? 60),
  );
});

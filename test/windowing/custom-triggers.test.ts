import { globalWindow, session, tumbling } from 'earlyfire';
import { describe, expect, it } from 'vitest';
import { createReloadingDriver } from '../support/reloading-driver.ts';
import { jobWith, play, told } from '../support/script.ts';

describe("a trigger of one's own", () => {
  it('has its reducing state folded, and its value state cleared, by a merge in a cold container', () => {
    const seen = {};
    const trigger = {
      onElement(event, _timestamp, _window, context) {
        if (event.value === 4) return 'continue';
        const values = context.reducingState('values', (a, b) => [...a, ...b]);
        seen[event.value] = [values.get(), context.valueState('last').get()];
        values.add([event.value]);
        context.valueState('last').set(event.value);
        return 'continue';
      },
      onMerge() {},
    };
    play({}, '1@0 2@20 4@10 8@10 16@10', createReloadingDriver(jobWith({ window: session(10), trigger })));
    expect([seen[8], seen[16]]).toEqual([
      [[1, 2], undefined],
      [[1, 2, 8], 8],
    ]);
  });

  it('cannot spoil its state by changing what it read', () => {
    const onElement = (_event, _timestamp, _window, context) => {
      const state = context.valueState('list');
      const list = state.get();
      list?.push(Symbol('odd'));
      state.set(list ?? []);
      return 'continue';
    };
    const options = { window: tumbling(10), trigger: { onElement } };
    expect(() => play(options, '1@1 1@2')).toThrow('state "list" holds Symbol(odd) at [0]');
  });

  it('is told of a merge, then of each window that goes', () => {
    const calls = [];
    const trigger = {
      onElement: () => 'continue',
      onMerge: ({ start, end }) => calls.push(`merge ${start}-${end}`),
      clear: ({ start, end }) => calls.push(`clear ${start}-${end}`),
    };
    play({ window: session(10), trigger }, '1@0 1@20 1@10 1@12 W99');
    expect(calls).toEqual(['merge 0-30', 'clear 0-10', 'clear 20-30', 'clear 0-30']);
  });

  it('can delete a timer, but not the one that cleans the window up', () => {
    const trigger = {
      onElement(_event, _timestamp, window, context) {
        for (const time of [5, 3, 7, 5]) context.registerEventTimeTimer(time);
        for (const time of [5, window.maxTimestamp]) context.deleteEventTimeTimer(time);
        return 'continue';
      },
      onEventTime: () => 'fire',
    };
    expect(told(play({ window: tumbling(10), trigger }, '1@1 W99'))).toEqual([
      '1@3 early',
      '1@7 early',
      '1@9 on-time final',
    ]);
  });

  it('sees the time of a processing-time timer, however late that runs', () => {
    const again = (context) => context.registerProcessingTimeTimer(context.processingTime + 30);
    const trigger = {
      onElement: (_event, _timestamp, _window, context) => again(context) ?? 'continue',
      onProcessingTime: (_time, _window, context) => again(context) ?? 'fire',
    };
    expect(told(play({ window: globalWindow(), trigger }, '1@1 P100'))).toEqual([
      '1@30 early',
      '1@60 early',
      '1@90 early',
    ]);
  });

  it.each([
    ['the same time', (time) => time],
    ['an earlier time', (time) => time - 1],
  ])('gets an error, not a hang, for always registering %s', (_what, next) => {
    const trigger = {
      onElement: (_event, _timestamp, _window, context) => context.registerEventTimeTimer(5) ?? 'continue',
      onEventTime: (time, _window, context) => context.registerEventTimeTimer(next(time)) ?? 'continue',
    };
    const driver = play({ window: tumbling(10), trigger }, '1@1');
    expect(() => driver.advanceWatermark(9)).toThrow(/keeps registering event-time timers at or before 5/);
    expect(told(driver)).toEqual(['1@9 on-time final']);
  });

  it.each([
    [() => JSON.parse('{'), /The trigger's onElement threw/],
    [() => undefined, /The trigger returned undefined. Return 'continue'/],
    [(...call) => call[3].registerEventTimeTimer(Number.NaN), /a timer's time is NaN/],
    [(...call) => call[3].valueState('url').set(new URL('http://localhost')), /state "url" is an instance of URL/],
  ])('leaves the record counted when it goes wrong: %#', (onElement, message) => {
    const driver = play({ window: tumbling(10), trigger: { onElement } }, 'W0');
    expect(() => play({}, '5@1', driver)).toThrow(message);
    expect(told(play({}, 'W9', driver))).toEqual(['5@9 on-time final']);
    expect(driver.rejects).toEqual([]);
  });
});

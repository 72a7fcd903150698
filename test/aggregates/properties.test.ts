import { countTrigger, defineJob, session, sliding, tumbling } from 'earlyfire';
import { createTestDriver } from 'earlyfire/testing';
import { describe, expect, it } from 'vitest';
import { Random } from '../../src/account/random.ts';
import { createReloadingDriver } from '../support/reloading-driver.ts';
import { MODELS } from './models.ts';

const SEED = 1207;

function eventFrom(random, id, time) {
  return { id, time, score: random.int(-2, 3), reading: random.pick([null, undefined, -4, 0, 7, 7, 12, 99]) };
}

describe(`aggregates agree with their models (seed ${SEED})`, () => {
  const WINDOWS = {
    'tumbling windows': { window: tumbling(20), trigger: countTrigger(2) },
    'sessions that merge': { window: session(6), trigger: countTrigger(2) },
    'sliced sliding windows': { window: sliding(30, 10) },
    'sliding windows that fire early': { window: sliding(25, 10), trigger: countTrigger(3) },
    'sessions in processing time': { window: session(6), trigger: countTrigger(2), eventTime: undefined },
  };

  describe.each(MODELS.slice(-2))('$name', ({ make, model }) => {
    it.each(Object.entries(WINDOWS))('in %s, stored and reloaded between steps', (_, options) => {
      const onTheClock = 'eventTime' in options;
      const job = defineJob({ name: 'model', eventTime: { of: (event) => event.time }, aggregate: make(), ...options });
      for (let run = 0; run < 30; run++) {
        const random = new Random(SEED, run);
        const driver = (run < 6 ? createReloadingDriver : createTestDriver)(job, { now: 0, watermarks: 'manual' });
        const sent = [];
        let checked = 0;
        const check = () => {
          for (const { window, value } of driver.results.slice(checked)) {
            const inside = sent.filter(({ time }) => time >= window.start && time < window.end);
            expect(value, `run ${run}, window ${JSON.stringify(window)}`).toEqual(model(inside));
          }
          checked = driver.results.length;
        };
        for (let id = 0, clock = 0; id < 20; id++) {
          clock += random.pick([0, 0, 1, 2, 3, 9]);
          if (onTheClock) driver.advanceClock(clock);
          check();
          sent.push(eventFrom(random, id, onTheClock ? clock : 3 * random.int(0, 20)));
          driver.send(sent.at(-1));
          check();
        }
        driver.end();
        check();
        expect(driver.rejects).toEqual([]);
        expect(checked).toBeGreaterThan(2);
      }
    });
  });

  it.each(MODELS)('$name with no event', ({ make, model }) => {
    expect(make().aggregator.emptyValue()).toEqual(model([]));
  });

  /*
   * What a step of many events does to one session: it adds, and absorbs later sessions, and is either rolled back or
   * written as a delta. A new container, with an aggregate of its own, takes over from the stored forms at random.
   */
  it.each(MODELS)('$name over batches that are rolled back, or saved as what they added', ({ make, model }) => {
    const viaJson = (saved) => JSON.parse(JSON.stringify(saved));
    for (let run = 0; run < 25; run++) {
      const random = new Random(SEED, run);
      let { aggregator } = make();
      let nextId = 0;
      const grown = (contents, event) => {
        const input = aggregator.extract(event, event.time);
        return contents === undefined ? aggregator.start(input) : aggregator.add(contents, input);
      };
      let events = [eventFrom(random, nextId++, 0)];
      let contents = grown(undefined, events[0]);
      const stored = [viaJson(aggregator.storage.save(contents))];
      for (let batch = 0; batch < 8; batch++) {
        const { storage } = aggregator;
        const before = { contents, events, mark: storage.mark(contents) };
        let later;
        for (let left = random.int(0, 6); left > 0 || later !== undefined; left--) {
          const end = Math.max(...events.map(({ time }) => time));
          const isLater = random.chance(0.3);
          const event = eventFrom(random, nextId++, isLater ? end + 1 : random.int(-2, before.events[0].time));
          events = [...events, event];
          if (isLater) later = grown(later, event);
          else contents = grown(contents, event);
          if (later !== undefined && random.chance(0.5))
            [contents, later] = [aggregator.merge(contents, later), undefined];
        }
        if (random.chance(0.3)) [contents, events] = [storage.rollBack(before.contents, before.mark), before.events];
        else stored.push(viaJson(storage.saveSince(contents, before.mark)));
        if (random.chance(0.5)) {
          ({ aggregator } = make());
          const [base, ...deltas] = viaJson(stored);
          contents = deltas.reduce(
            (sofar, delta) => aggregator.storage.loadOnto(sofar, delta),
            aggregator.storage.load(base),
          );
        }
        expect(aggregator.result(contents, '', { start: 0, end: 1 }), `run ${run}`).toEqual(model(events));
      }
    }
  });
});

it.each(MODELS.filter(({ name }) => !name.includes('own')))('$name can be sliced', ({ make }) => {
  expect(make().aggregator.empty).toBeDefined();
});

it('a batch of one event writes little, however much its window holds', () => {
  const { aggregator } = MODELS.at(-2).make();
  const input = (id) => aggregator.extract({ id, time: 0, score: 1, reading: id }, 0);
  let contents = aggregator.start(input(0));
  for (let id = 1; id < 3000; id++) contents = aggregator.add(contents, input(id));
  const mark = aggregator.storage.mark(contents);
  contents = aggregator.add(contents, input(3000));
  expect(JSON.stringify(aggregator.storage.save(contents)).length).toBeGreaterThan(100_000);
  expect(JSON.stringify(aggregator.storage.saveSince(contents, mark)).length).toBeLessThan(600);
});

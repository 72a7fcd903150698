import { count, tumbling } from 'earlyfire';
import { createTestDriver } from 'earlyfire/testing';
import { expect, it } from 'vitest';
import { jobWith } from '../support/script.ts';

it.each(['', ' ', '\t', null, undefined])(
  'an event whose id is %j is kept as a reject, and is no repeat',
  (missing) => {
    const driver = createTestDriver(
      jobWith({ window: tumbling(10), aggregate: count(), eventId: (event) => event.id }),
    );
    for (const id of ['a', missing, missing, 0, 'a', ' a']) driver.send({ time: 1, id });
    driver.end();
    expect(driver.results.map(({ value }) => value)).toEqual([3]);
    expect(driver.rejects).toMatchObject(
      [2, 3].map((sent) => ({ reason: 'invalid', message: expect.stringMatching(/^eventId: /), source: { sent } })),
    );
  },
);

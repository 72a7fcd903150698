import { createTestDriver } from 'earlyfire/testing';
import { describe, expect, it } from 'vitest';
import { deploy } from '../support/deployment.ts';
import { DAY, HOUR, MINUTE, SECOND, START } from '../support/traffic.ts';
import { at, minutely, scripted, tenSeconds } from './support.ts';

it('an older event does not lower the time that its shard has reached', async () => {
  const world = scripted(tenSeconds(), { shards: ['a', 'b'] });
  await world.send('a', at(START), at(START - SECOND));
  await world.send('b', at(START));
  expect(world.finals()).toEqual([1]);
});

it('late events do not keep the clock from closing a window', () => {
  const driver = createTestDriver(tenSeconds(), { now: START });
  driver.send(at(START));
  for (let step = 1; step <= 4; step++) {
    driver.advanceClock(START + step * 10 * SECOND);
    driver.send(at(START - HOUR));
  }
  expect(driver.results).toHaveLength(1);
});

describe('a late reject names the record that moved the watermark', () => {
  const year = Date.UTC(2024, 0, 1);
  const events = [year, year + 365 * DAY, year + 365 * DAY + SECOND, year + 2 * SECOND].map((time) => ({
    value: 1,
    time,
  }));
  const leap = (by) => `was moved 1 year at once by ${by}, whose timestamp is 2024-12-31T00:00:00Z. If that is wrong`;

  it('on a stream, in a later batch and another container', async () => {
    const world = deploy(minutely(), { now: START });
    const places = events.slice(0, 3).map((event) => world.stream.put(JSON.stringify(event), { shardId: 'a' }));
    await world.deliver('a');
    world.redeploy();
    await world.send('a', events[3]);
    expect(world.rejects[0].message).toContain(leap(`the record ${places[1].SequenceNumber} of a`));
  });

  it('in the test driver', () => {
    const driver = createTestDriver(minutely());
    for (const event of events) driver.send(event);
    expect(driver.rejects[0].message).toContain(leap('send() number 2'));
  });

  it('when it moved only a little', () => {
    const driver = createTestDriver(tenSeconds());
    for (const time of [1000, 9000, 12_000, 8000]) driver.send({ value: 1, time });
    driver.advanceWatermark(50_000);
    driver.send({ value: 1, time: 30_000 });
    expect(driver.rejects.map(({ message }) => message.replace(/.*closed\. /, ''))).toEqual([
      'The watermark was moved by send() number 3, whose timestamp is 1970-01-01T00:00:12Z. To wait longer, raise maxOutOfOrder or allowedLateness.',
      'advanceWatermark() moved it there.',
    ]);
  });
});

describe('a late reject, after several moves of the watermark,', () => {
  const blamed = (...minutes) => {
    const driver = createTestDriver(tenSeconds(), { now: START + DAY });
    for (const minute of minutes) driver.send(at(START + minute * MINUTE));
    return driver.rejects[0].message;
  };

  it('blames a leap, though the watermark has moved a little since', () => {
    expect(blamed(0, 60, 60.5, 30)).toContain('at once by send() number 2');
  });

  it('does not blame a leap that stopped short of it', () => {
    expect(blamed(0, 60, 60.9, 60.3)).toContain('moved by send() number 3');
  });

  it('blames the first of two records with one timestamp', () => {
    expect(blamed(0, 0.5, 0.5, 0)).toContain('moved by send() number 2');
  });
});

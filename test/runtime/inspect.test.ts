import { count, defineProcess, tumbling } from 'earlyfire';
import { expect, it } from 'vitest';
import { HOUR, MINUTE, SECOND, START } from '../support/traffic.ts';
import { daily, IN_SEGMENTS, keyed, minutely, polled, scripted } from './support.ts';

it('keys are spread over the partitions, and a view names the first twelve of each', async () => {
  const world = scripted(daily({ partitions: 2 }));
  await world.send('a', ...keyed(60));
  const windows = (await world.inspect()).map(({ stages }) => stages[0].windows[0]);
  expect(windows.map(({ keys }) => keys > 12)).toEqual([true, true]);
  expect(windows.map(({ firstKeys }) => firstKeys.length)).toEqual([12, 12]);
});

it('a view passes on an error that is not about a missing segment', async () => {
  const world = scripted(daily(), { ...IN_SEGMENTS, behaviour: { callMs: () => [SECOND, 0] } });
  await world.send('a', ...keyed(2));
  world.down.add('BatchGetItem');
  await expect(world.inspect()).rejects.toThrow(/^BatchGetItem on state is down/);
});

const HOURLY_COUNT = { window: tumbling('1h'), key: () => 'all', aggregate: count() };
const OPEN_HOUR = { window: { start: START, end: START + HOUR }, keys: 1, firstKeys: ['all'] };

it('a view shows a process, and the windows that follow it', async () => {
  const job = defineProcess({
    name: 'test',
    key: ({ key }) => key,
    eventTime: { of: ({ time }) => time },
    onEvent(_event, context) {
      context.valueState('seen').set(true);
      context.emit(1);
    },
  }).next(HOURLY_COUNT);
  const world = scripted(job);
  await world.send('a', ...keyed(2));
  const [{ stages }] = await world.inspect();
  expect(stages).toEqual([
    { stage: 1, kind: 'process', windows: [{ window: null, keys: 2, firstKeys: ['0', '1'] }] },
    { stage: 2, kind: 'window', windows: [OPEN_HOUR] },
  ]);
});

it("a shuffled job's later stage shows in the partition that runs it", async () => {
  const world = polled(minutely({ partitions: 2 }).next(HOURLY_COUNT), { shuffle: true });
  world.put('a', ...keyed(20));
  await world.wait(2 * MINUTE);
  world.put('a', ...keyed(20).map((event) => ({ ...event, time: world.time.now })));
  await world.wait(20 * SECOND);
  const window = { start: START + 2 * MINUTE, end: START + 3 * MINUTE };
  const views = await world.inspect();
  expect(views).toMatchObject([
    { partition: 0, stages: [{ stage: 1, kind: 'window', windows: [{ window }] }] },
    { partition: 1, stages: [{ stage: 1, kind: 'window', windows: [{ window }] }] },
    { partition: 2, stages: [{ stage: 2, kind: 'window', windows: [OPEN_HOUR] }] },
  ]);
  expect(views[0].stages[0].windows[0].keys + views[1].stages[0].windows[0].keys).toBe(20);
});

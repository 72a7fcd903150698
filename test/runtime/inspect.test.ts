import { expect, it } from 'vitest';
import { SECOND } from '../support/traffic.ts';
import { daily, IN_SEGMENTS, keyed, scripted } from './support.ts';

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

import { expect, it } from 'vitest';
import fixture from './fixtures/format-1.json' with { type: 'json' };
import { BEFORE, NAMES, playAfter, put, start } from './format-jobs.ts';

it.each(NAMES)('opens what format 1 stored: %s', async (name) => {
  const world = start(name);
  for (const stored of fixture[name].items) {
    const attributes = Object.entries(stored).map(([name, { B, ...other }]) => [
      name,
      B ? { B: Buffer.from(B, 'base64') } : other,
    ]);
    const item = Object.fromEntries(attributes);
    world.stateTable.store(item, item);
  }
  put(world, ...BEFORE.flat());
  const { results, rejects } = await playAfter(world);
  expect(results).toMatchObject(fixture[name].results);
  expect(rejects).toMatchObject([{ reason: 'invalid', record: 'unreadable' }]);
});

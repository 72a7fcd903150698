import { expect, it } from 'vitest';
import { sharedProbe } from '../../src/runtime/shuffle/shared-probe.ts';

const FIRST = { sequence: '7', greatest: 500, at: 0 };

it.each([
  ['the same question', FIRST, 1],
  ['another offset', { ...FIRST, sequence: '6' }, 2],
  ['a timestamp that the prober had not seen', { ...FIRST, greatest: 501 }, 2],
  ['a time after the probe', { ...FIRST, at: 1001 }, 2],
])('shares a probe only if it answers the second writer: %s', async (_, second, expected) => {
  let board;
  const store = {
    readCheckpoint: async () => board,
    async writeCheckpoint(_, checkpoint) {
      board = checkpoint;
      return true;
    },
  };
  let probes = 0;
  for (const { sequence, greatest, at } of [FIRST, second]) {
    const share = sharedProbe(store, { now: () => 1000 }, 'source');
    await share({ shards: [{ id: 'a', offset: { sequence, index: 0 } }], greatest, at }, async () => {
      probes++;
      return { at: 1000, greatest, peeks: new Map([['a', { found: 'nothing' }]]) };
    });
  }
  expect(probes).toBe(expected);
});

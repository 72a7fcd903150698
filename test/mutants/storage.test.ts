import { aggregate, tumbling } from 'earlyfire';
import { expect, it } from 'vitest';
import { Roster } from '../../src/runtime/checkpoint/roster.ts';
import { dropExpired, emptyStateLog } from '../../src/runtime/checkpoint/state-log.ts';
import { deploy } from '../support/deployment.ts';
import { jobWith } from '../support/script.ts';
import { START } from '../support/traffic.ts';

it('a job that no longer fits its stored state is refused', async () => {
  const world = deploy(jobWith({ window: tumbling('1m') }), { now: START });
  await world.send('a', { value: 1, time: START });
  world.redeploy(jobWith({ window: tumbling('1h') }));
  await expect(world.heartbeat()).rejects.toThrow('no longer fits its stored state');
});

it('a record that makes its window unstorable is rejected, and does not fail its batch', async () => {
  const add = (_before, { value }) => (value === 2 ? new URL('file:///') : value);
  const own = aggregate({ create: () => 0, add, result: String });
  const world = deploy(jobWith({ window: tumbling('1m'), aggregate: own }), { now: START });
  await world.send('a', { value: 1, time: START }, { value: 2, time: START });
  expect(world.rejects.map(({ reason }) => reason)).toEqual(['invalid']);
});

it('a claim on a new snapshot lasts until its time, and covered deltas are dropped once', () => {
  const log = { ...emptyStateLog(1), compaction: { version: 1, nonce: 'n', until: 100 }, trimAt: 50 };
  dropExpired(log, 99);
  expect([log.compaction?.nonce, log.trimAt]).toEqual(['n', undefined]);
});

it("a new cell may take a removed one's serial", () => {
  const roster = new Roster();
  const cells = [
    { serial: 1, live: true },
    { serial: 2, live: false },
    { serial: 2, live: true },
  ];
  for (const cell of cells) roster.add(cell);
  expect(roster.follow([1, 1], 2)).toEqual([cells[0], cells[2]]);
});

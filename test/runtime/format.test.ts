import { tumbling } from 'earlyfire';
import { expect, it } from 'vitest';
import { freshCheckpoint } from '../../src/runtime/change/state-version.ts';
import { checkpointFromText, checkpointToText } from '../../src/runtime/checkpoint/codec.ts';
import { jobWith } from '../support/script.ts';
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
  // That release gave a global window's last result the end of time, where it now has the greatest timestamp.
  const timeOf = ({ time }) => (time === Number.MAX_SAFE_INTEGER ? 24_000 : time);
  expect(results).toMatchObject(fixture[name].results.map((result) => ({ ...result, time: timeOf(result) })));
  expect(rejects).toMatchObject([{ reason: 'invalid', record: 'unreadable' }]);
});

it("opens a checkpoint that holds a live producer's pace as bare numbers, and stores it the same again", () => {
  const fresh = freshCheckpoint(
    jobWith({ window: tumbling('1m') }),
    { fingerprint: {}, epoch: 'x', now: 0 },
    0,
    { checkpoint: undefined, version: 0 },
    undefined,
  );
  const { text, attachments } = checkpointToText(fresh);
  const stored = text.replace('"idHorizon":null', '"idHorizon":null,"live":[1,2,null,4,5,6,7,8,9,10,11]');
  const checkpoint = checkpointFromText({ text: stored, attachments });
  expect(checkpoint.progress.uploads).toEqual({
    lagMs: 0,
    shown: 0,
    burst: { since: 1, until: 2, after: -Infinity, reached: 4, events: 0, oldest: 5, holeMs: 6, holeEnd: 7 },
    live: { since: 8, delayMs: 9, seconds: 10, until: 11 },
  });
  expect(checkpointToText(checkpoint).text).toBe(stored);
});

import { processWindow } from 'earlyfire';
import { expect, it } from 'vitest';
import { DynamoStateStore } from '../../src/aws/state-store.ts';
import { checkpointFromText, unpackCheckpoint } from '../../src/runtime/checkpoint/codec.ts';
import { readStoredCells } from '../../src/runtime/checkpoint/stored-cells.ts';
import { BlobReader } from '../../src/runtime/storage/segments.ts';
import { DAY, HOUR, MINUTE, START } from '../support/traffic.ts';
import { checkpointOf, hourly, IN_SEGMENTS, keyed, scripted } from './support.ts';

/** Reads the state table alone, as `status` does. */
async function read(world, ...keys) {
  const checkpoint = checkpointFromText(unpackCheckpoint(checkpointOf(world)));
  const blobs = new BlobReader(new DynamoStateStore(world.account.connect()('dynamodb'), 'state'), 0);
  const cells = await world.time.runThrough(readStoredCells(blobs, checkpoint, (key) => keys.includes(key)));
  return { log: checkpoint.state, places: [...cells.places.values()], wanted: [...cells.wanted.values()] };
}

it("a deployed job's cells are read with no job, across a snapshot and its deltas", async () => {
  const job = hourly({
    eventTime: { of: ({ time }) => time, maxOutOfOrder: '1m' },
    trigger: {
      onElement({ value }, _timestamp, _window, context) {
        if (value !== 2) return 'continue';
        context.registerEventTimeTimer(START + 30 * MINUTE);
        context.registerProcessingTimeTimer(START + DAY);
        return 'fire';
      },
    },
    aggregate: processWindow((events) => events.length),
  });
  const world = scripted(job, IN_SEGMENTS);
  const [first, second, third] = [1, 2, 3].map((value) => ({ key: 'kept', value, time: START }));
  // The other keys make the snapshot so large that the next commits are deltas.
  await world.send('a', { key: 'closed', value: 1, time: START - 1 }, first, ...keyed(200));
  const before = await read(world, 'kept', 'closed');
  expect(before.places).toHaveLength(202);
  expect(before.wanted).toMatchObject([
    { key: 'closed', start: START - HOUR, end: START, pane: 0 },
    { key: 'kept', start: START, end: START + HOUR, pane: 0 },
  ]);

  await world.send('a', second);
  await world.send('a', third);
  await world.wait(2 * MINUTE);
  const { log, places, wanted } = await read(world, 'kept', 'closed');
  expect(log.snapshot.version).toBe(before.log.snapshot.version);
  expect(places).toEqual(Array(201).fill({ index: 0, start: START, end: START + HOUR }));
  expect(wanted).toMatchObject([
    {
      key: 'kept',
      contents: [[first], [second], [third]],
      pane: 1,
      unreported: true,
      eventTimers: [START + 30 * MINUTE],
      processingTimers: [START + DAY],
    },
  ]);
});

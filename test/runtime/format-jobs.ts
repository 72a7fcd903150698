import * as earlyfire from 'earlyfire';
import { DEFAULT_TUNING } from '../../src/runtime/tuning.ts';
import { deploy } from '../support/deployment.ts';
import { jobWith } from '../support/script.ts';

/*
 * The deployments behind fixtures/format-1.json, which between them store every kind of thing that the format has.
 * Neither may change: a later release shows with them that it opens what this format stored.
 */

const value = (event) => event.value;
const tuning = {
  ...DEFAULT_TUNING,
  inlineStateBytes: 200,
  inlineDeltaBytes: 400,
  inlineOutboxBytes: 400,
  segmentBytes: 400,
};
const everything = earlyfire.combine({
  count: earlyfire.count(),
  sum: earlyfire.sum(value),
  min: earlyfire.min(value),
  max: earlyfire.max(value),
  mean: earlyfire.mean(value),
  distinct: earlyfire.distinctCount(value),
  about: earlyfire.approxDistinctCount(value),
  top: earlyfire.topN(1, value),
  listed: earlyfire.processWindow((events) => events.map(value)),
  last: earlyfire.reduce((_a, b) => b),
  own: earlyfire.aggregate({
    create: () => ({
      big: 0n,
      seen: new Map(),
      odd: [undefined, Number.NaN, new Date(0), new Set([1]), Uint8Array.of(7)],
    }),
    add: (own, event) => ({ ...own, big: own.big + 1n, seen: own.seen.set(event.value, true) }),
    merge: (a, b) => ({ ...a, big: a.big + b.big, seen: new Map([...a.seen, ...b.seen]) }),
    result: ({ big, seen, odd }) =>
      `${big} ${[...seen.keys()]} ${odd[0]} ${odd[1]} ${odd[2].getTime()} ${[...odd[3]]} ${odd[4]}`,
  }),
});

const deployments = {
  sessions: [
    {
      window: earlyfire.session('10s'),
      trigger: earlyfire.countOrTimeTrigger({ count: 2, interval: '1m' }),
      aggregate: everything,
      eventId: value,
    },
    { shards: ['a', 'b'], tuning: { ...tuning, inlineDeltaBytes: 0 } },
  ],
  slices: [{ window: earlyfire.sliding('30s', '10s'), partitions: 2 }, {}],
  days: [
    {
      window: earlyfire.tumbling('1d', { timeZone: 'Asia/Tokyo' }),
      trigger: earlyfire.continuousEventTimeTrigger('6h'),
      allowedLateness: '1h',
    },
    {},
  ],
  global: [
    {
      window: earlyfire.globalWindow(),
      trigger: earlyfire.purgingTrigger(earlyfire.deltaTrigger(2, (a, b) => b.value - a.value)),
    },
    {},
  ],
  queue: [
    {
      eventTime: undefined,
      window: earlyfire.tumbling('1m'),
      trigger: earlyfire.continuousProcessingTimeTrigger('20s'),
    },
    { queue: { arn: 'queue', visibilityMs: 60_000, maxReceiveCount: 5 } },
  ],
};

export const NAMES = Object.keys(deployments);

export function start(name) {
  const [job, options] = deployments[name];
  return deploy(
    jobWith({
      ...job,
      eventTime: 'eventTime' in job ? undefined : { of: (event) => event.time, maxOutOfOrder: '30s' },
    }),
    {
      now: 60_000,
      tuning,
      stream: { arn: 'stream', firstSequenceNumber: 1 },
      resultsTable: false,
      heartbeat: false,
      ...options,
    },
  );
}

/** Message ids count from 1, as sequence numbers do. */
export function put(world, ...events) {
  if (world.config.source.kind === 'kinesis') return world.put('a', ...events);
  for (const event of events) {
    world.queue.send(typeof event === 'string' ? event : JSON.stringify(event), { id: String(world.queue.sent + 1) });
  }
}

/** The batches that were applied before the items were copied, with the sinks down so that the outbox is there too. */
export const BEFORE = [
  [
    { key: 'x', value: 1, time: 5000 },
    { key: 'x', value: 2, time: 6000 },
    { key: 'y', value: 3, time: 6000 },
  ],
  [{ key: 'x', value: 4, time: 24_000 }, 'unreadable'],
  [{ key: 'x', value: 5, time: 1000 }],
  [{ key: 'y', value: 6, time: 7000 }],
  [{ key: 'y', value: 8, time: 4000 }],
];

/** Delivers everything again, then a repeated event id and an event that joins two sessions. */
export async function playAfter(world) {
  put(world, { key: 'x', value: 2, time: 6000 }, { key: 'x', value: 7, time: 15_000 });
  await world.deliver('a', 0);
  await world.wait(300_000);
  await world.heartbeat();
  await world.endInput();
  return { results: world.results.main.toSorted((a, b) => (a.id < b.id ? -1 : 1)), rejects: world.rejects };
}

import { VirtualTime } from '../../simulation/virtual-time.ts';
import { createRuntime } from '../../src/runtime/runtime.ts';

/**
 * The runtime on services in memory, for scripted tests: nothing fails or is delayed unless the test says so.
 * `put` leaves a record in its shard, `deliver` hands the shard's unread records to a function, and `wait` moves
 * the clock and runs the wake-ups.
 */
export function memoryDeployment(firstJob, { now = 0, shards = ['a'], sinks = ['main'], tuning, queue } = {}) {
  const time = new VirtualTime(now);
  const records = new Map(shards.map((id) => [id, { id, parents: [], closed: false, all: [], read: 0 }]));
  let job = firstJob;
  let nonce = 0;
  let warm;
  const world = {
    time,
    heads: new Map(),
    segments: new Map(),
    calls: [],
    armed: [],
    down: new Set(),
    before: new Map(),
    results: Object.fromEntries(sinks.map((name) => [name, []])),
    rejects: [],
    reports: [],
    queue,
  };
  const call =
    (name, effect) =>
    async (...parameters) => {
      if (world.before.has(name)) await world.before.get(name)();
      world.calls.push(name);
      if (world.down.has(name)) throw new Error(`${name} is down`);
      return effect(...parameters);
    };
  const store = {
    readHead: call('readHead', (partition) => world.heads.get(partition)),
    writeHead: call('writeHead', (partition, head) => {
      const isNext = head.version === (world.heads.get(partition)?.version ?? 0) + 1;
      return isNext && Boolean(world.heads.set(partition, head));
    }),
    readSegments: call(
      'readSegments',
      (_, names) => new Map([...world.segments].filter(([name]) => names.includes(name))),
    ),
    writeSegments: call('writeSegments', (_, segments) =>
      segments.map(({ name, bytes }) => world.segments.set(name, bytes)),
    ),
    deleteSegments: call('deleteSegments', (_, names) => names.map((name) => world.segments.delete(name))),
    listSegments: call('listSegments', () => [...world.segments.keys()]),
  };
  const source = queue
    ? {
        kind: 'queue',
        id: 'queue',
        redeliverySpanMs: 600_000,
        counts: call('counts', () => ({ delayed: 0, ...world.queue })),
      }
    : {
        kind: 'stream',
        id: 'stream',
        listShards: call('listShards', () =>
          [...records.values()].map(({ id, parents, closed }) => ({ id, parents, closed })),
        ),
        peek: call('peek', (id, { afterSequence = 0 }) => {
          const { all, closed } = records.get(id);
          if (all.length > Number(afterSequence)) return { found: 'records' };
          return { found: closed ? 'end' : 'nothing' };
        }),
      };
  const ports = () => ({
    clock: {
      now: () => time.now,
      sleep: (ms, signal) => time.sleep(ms, signal),
      random: () => (++nonce * 0.6180339887) % 1,
    },
    store,
    source,
    waker: {
      arm: call('arm', (wakeUp) => {
        world.armed.push(wakeUp);
        time.after(
          wakeUp.at - time.now,
          () => void createRuntime(job, ports(), tuning).wake(wakeUp, time.now + 60_000),
        );
      }),
    },
    sinks: sinks.map((name) => ({
      name,
      send: call(name, async ({ results }, signal) => {
        if (world.msPerResult) await time.sleep(world.msPerResult * results.length, signal);
        signal.throwIfAborted();
        for (const result of results) world.results[name].push(result);
        return [];
      }),
    })),
    rejects: { send: call('rejects', ({ entries }) => void world.rejects.push(...entries)) },
    telemetry: { report: (report) => world.reports.push(report), warn() {} },
  });

  return Object.assign(world, {
    runtime() {
      warm ??= createRuntime(job, ports(), tuning);
      return warm;
    },
    deploy(next = job) {
      job = next;
      warm = undefined;
    },
    put(shardId, ...events) {
      const { all } = records.get(shardId);
      for (const event of events) {
        const text = typeof event === 'string' ? event : JSON.stringify(event);
        all.push({
          ...(!queue && { shardId }),
          position: String(all.length + 1),
          index: 0,
          arrivalTime: time.now,
          text,
        });
      }
    },
    async deliver(shardId, from = records.get(shardId).read) {
      const shard = records.get(shardId);
      await world.runtime().ingest(shard.all.slice(from), time.now + 60_000);
      shard.read = shard.all.length;
    },
    send(shardId, ...events) {
      world.put(shardId, ...events);
      return world.deliver(shardId);
    },
    split(parent, ...children) {
      records.get(parent).closed = true;
      for (const id of children) records.set(id, { id, parents: [parent], closed: false, all: [], read: 0 });
    },
    async wait(ms) {
      time.after(ms, () => {});
      await time.runUntil(time.now + ms);
    },
    finals: (sink = sinks[0]) => world.results[sink].filter(({ final }) => final).map(({ value }) => value),
  });
}

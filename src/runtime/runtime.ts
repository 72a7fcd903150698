import type { Job } from '../job/job.ts';
import { boundsOf } from '../windowing/windows/window.ts';
import { readBatch } from './batch.ts';
import { depthOf } from './outbox/outbox.ts';
import { routesOf } from './outbox/routes.ts';
import { Partition } from './partition.ts';
import type { Ports, Shard } from './ports.ts';
import type { OpenWindow, PartitionView, Runtime } from './runtime-api.ts';
import { Step, type StepWork } from './step.ts';
import { blobsOf, type Head } from './storage/head.ts';
import type { LiveState } from './storage/live-state.ts';
import { DEFAULT_TUNING, type Tuning } from './tuning.ts';

/** A wake-up that is this early, or less, waits. One earlier still is spent, and another is armed. */
const MAX_WAIT_MS = 2000;
/** Listing segments is billed as reading them, so above this size the heartbeat sweeps about hourly. */
const CHEAP_SWEEP_BYTES = 256 * 1024;
const COSTLY_SWEEP_CHANCE = 1 / 12;
const INSPECT_MS = 10_000;
const KEYS_NAMED = 12;

export function createRuntime(job: Job, ports: Ports, tuning: Tuning = DEFAULT_TUNING): Runtime {
  const { clock, source, store } = ports;
  const setting = { job, ports, tuning, routes: routesOf(ports, tuning) };
  const known: Partition[] = [];
  const partitionAt = (index: number): Partition => {
    known[index] ??= new Partition(index, job, ports, tuning);
    return known[index];
  };
  const partitionsBelow = (count: number): Partition[] =>
    Array.from({ length: count }, (_, index) => partitionAt(index));
  const partitions = partitionsBelow(job.partitions);

  /** Waits for every partition, failed or not, so that nothing is left running when the container is frozen. */
  async function stepAll(
    chosen: readonly Partition[],
    work: Omit<StepWork, 'listShards'>,
    afterwards?: (partition: Partition, head: Head) => Promise<void>,
  ): Promise<void> {
    let listing: Promise<Shard[]> | undefined;
    const listShards = (): Promise<Shard[]> => {
      listing ??= source.kind === 'stream' ? source.listShards() : Promise.resolve([]);
      return listing;
    };
    const outcomes = await Promise.allSettled(
      chosen.map(async (partition) => {
        const head = await new Step(setting, partition, { ...work, listShards }).run();
        await afterwards?.(partition, head);
      }),
    );
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
  }

  async function sweep(partition: Partition, head: Head): Promise<void> {
    const bytes = blobsOf(head).reduce((total, blob) => total + blob.size, 0);
    if (bytes > CHEAP_SWEEP_BYTES && clock.random() >= COSTLY_SWEEP_CHANCE) return;
    partition.suspect(await store.listSegments(partition.index));
    await partition.collect();
  }

  return {
    async ingest(records, deadline): Promise<void> {
      await stepAll(partitions, { runs: readBatch(job, records, ports, deadline), deadline });
    },

    async wake(wakeUp, deadline): Promise<void> {
      // A timer can end a millisecond before the clock agrees.
      for (let gapMs = wakeUp.at - clock.now(), waits = 0; gapMs > 0 && gapMs <= MAX_WAIT_MS && waits < 2; waits++) {
        await clock.sleep(gapMs);
        gapMs = wakeUp.at - clock.now();
      }
      await stepAll([partitionAt(wakeUp.partition)], { wakeUp, deadline });
    },

    async heartbeat(deadline): Promise<void> {
      let mostPartitions = job.partitions;
      await stepAll(partitions, { deadline }, (partition, head) => {
        mostPartitions = Math.max(mostPartitions, head.mostPartitions);
        return sweep(partition, head);
      });
      // A partition that a deployment took away starts afresh like the others, and so delivers and deletes what it had.
      await stepAll(partitionsBelow(mostPartitions).slice(job.partitions), { deadline }, sweep);
    },

    endInput: (deadline) => stepAll(partitions, { endsInput: true, deadline }),

    inspect: () =>
      Promise.all(
        partitions.map((partition) =>
          partition.view((head, live) => viewOf(partition.index, head, live), clock.now() + INSPECT_MS),
        ),
      ),
  };
}

function viewOf(partition: number, head: Head, live: LiveState): PartitionView {
  const windows = new Map<string, OpenWindow>();
  for (const { window, key } of live.operator.state.cells) {
    const name = `${window.start}:${window.end}`;
    const entry = windows.get(name) ?? { window: boundsOf(window), keys: 0, firstKeys: [] };
    if (entry.keys++ < KEYS_NAMED) entry.firstKeys.push(key);
    windows.set(name, entry);
  }
  const { watermark, nextEventTimer, nextProcessingTimer } = head.time;
  return {
    partition,
    watermark: Number.isFinite(watermark) ? watermark : undefined,
    nextEventTimer,
    nextProcessingTimer,
    windows: [...windows.values()],
    outboxDepth: depthOf(head.results) + depthOf(head.rejects),
  };
}

import { type Job, totalPartitions } from '../../job/job.ts';
import { blobsOf, type Checkpoint } from '../checkpoint/checkpoint.ts';
import { sinkChannels } from '../outbox/channels.ts';
import { batchesOf } from '../sources/batch.ts';
import { DEFAULT_TUNING, type Tuning } from '../tuning.ts';
import type { WakeUp } from '../wake-ups.ts';
import { newOnce, settleAll } from '../within.ts';
import type { Runtime, Work } from './api.ts';
import { viewOf } from './inspect.ts';
import { Partition } from './partition.ts';
import type { Ports } from './ports.ts';
import { Step } from './step.ts';

/** A wake-up that is this early, or less, waits. One earlier still is spent, and another is armed. */
const MAX_WAIT_MS = 2000;
/** Listing segments is billed as reading them, so above this size the heartbeat sweeps about hourly. */
const CHEAP_SWEEP_BYTES = 256 * 1024;
const COSTLY_SWEEP_CHANCE = 1 / 12;
const INSPECT_MS = 10_000;

export interface RuntimeOptions {
  readonly tuning?: Tuning | undefined;
  /** The one partition to step. Default: all of them. */
  readonly only?: number;
}

export function createRuntime(job: Job, ports: Ports, { tuning = DEFAULT_TUNING, only }: RuntimeOptions = {}): Runtime {
  const { clock, store, sinks, rejects, peers } = ports;
  const channels = [...sinkChannels(sinks, rejects, clock, tuning), ...(peers ? [peers.channel] : [])];
  const known: Partition[] = [];
  const partitionAt = (index: number): Partition => {
    known[index] ??= new Partition(index, job, ports, tuning);
    return known[index];
  };
  const partitionsBelow = (count: number): Partition[] =>
    Array.from({ length: count }, (_, index) => partitionAt(index));
  const partitions = only === undefined ? partitionsBelow(job.partitions) : [partitionAt(only)];

  function stepAll(chosen: readonly Partition[], work: Work): Promise<Checkpoint[]> {
    const setting = { job, ports, tuning, channels, once: newOnce() };
    return settleAll(
      chosen.map(async (partition) => {
        const wakeUps = work.wakeUps?.filter((wakeUp) => wakeUp.partition === partition.index);
        const checkpoint = await new Step(setting, partition, { ...work, wakeUps }).run();
        if (work.isHeartbeat) await sweep(partition, checkpoint);
        return checkpoint;
      }),
    );
  }

  async function sweep(partition: Partition, checkpoint: Checkpoint): Promise<void> {
    const bytes = blobsOf(checkpoint).reduce((total, blob) => total + blob.size, 0);
    if (bytes > CHEAP_SWEEP_BYTES && clock.random() >= COSTLY_SWEEP_CHANCE) return;
    partition.suspect(await store.listSegments(partition.index));
    await partition.collect();
  }

  async function waitFor({ at }: WakeUp): Promise<void> {
    // A timer can end a millisecond before the clock agrees.
    for (let leftMs = at - clock.now(), waits = 0; leftMs > 0 && leftMs <= MAX_WAIT_MS && waits < 2; waits++) {
      await clock.sleep(leftMs);
      leftMs = at - clock.now();
    }
  }

  async function step(work: Work): Promise<void> {
    const { wakeUps = [], isHeartbeat, deadline } = work;
    for (const wakeUp of wakeUps) await waitFor(wakeUp);
    const checkpoints = await stepAll(partitions, work);
    if (partitions[0]?.index !== 0) return;
    // A partition that a deployment took away starts afresh like the others, and so delivers and deletes what it had.
    const most = Math.max(...checkpoints.map((checkpoint) => checkpoint.mostPartitions));
    const isWanted = ({ index }: Partition): boolean =>
      isHeartbeat || wakeUps.some(({ partition }) => partition === index);
    const outOfUse = partitionsBelow(most).slice(totalPartitions(job)).filter(isWanted);
    if (outOfUse.length > 0) await stepAll(outOfUse, { wakeUps, isHeartbeat, deadline });
  }

  return {
    step,
    ingest: (records, deadline) => step({ batches: batchesOf(job, records, ports, deadline), deadline }),
    heartbeat: (deadline) => step({ isHeartbeat: true, deadline }),
    endInput: (deadline, latestFiltered) => step({ endsInput: true, latestFiltered, deadline }),

    async wake(wakeUp, deadline): Promise<void> {
      await waitFor(wakeUp);
      await stepAll([partitionAt(wakeUp.partition)], { wakeUps: [wakeUp], deadline });
    },

    inspect: () =>
      Promise.all(
        partitions.map((partition) =>
          partition.view((checkpoint, live) => viewOf(partition.index, checkpoint, live), clock.now() + INSPECT_MS),
        ),
      ),
  };
}

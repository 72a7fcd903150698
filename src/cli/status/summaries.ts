import type { Manifest } from '../../aws/config.ts';
import { sha256 } from '../../aws/sinks/ordered-sink.ts';
import type { Checkpoint } from '../../runtime/checkpoint/checkpoint.ts';
import { stateBytes } from '../../runtime/checkpoint/state-log.ts';
import { type Outbox, sentTo } from '../../runtime/outbox/outbox.ts';
import { activeShards } from '../../runtime/sources/progress.ts';
import { type Gap, isLoss } from '../../runtime/watermarks/gaps.ts';
import { RECENT_LOSS_MS } from './limits.ts';
import type { Checkpoints, PartitionCheckpoint } from './read/checkpoints.ts';
import type { OpenWindows } from './read/windows.ts';
import type { GapStatus, SinkStatus, StateStatus, Watermark } from './report.ts';

// The partitions' checkpoints, added up for the whole job.

export function watermarkOf({ reading }: Checkpoints): Watermark | undefined {
  if (reading[0]?.checkpoint.fingerprint.time !== 'event') return undefined;
  const overdueSince = ({ checkpoint }: PartitionCheckpoint): number =>
    checkpoint.progress.overdue?.since ?? Number.MAX_SAFE_INTEGER;
  // A partition with no open window has no reason to move its watermark, so it holds nothing back.
  const waiting = reading.filter(({ checkpoint }): boolean => checkpoint.time.nextEventTimer !== undefined);
  const { partition, checkpoint } = (waiting.length > 0 ? waiting : reading).reduce((a, b): PartitionCheckpoint => {
    const order = overdueSince(a) - overdueSince(b) || a.checkpoint.time.watermark - b.checkpoint.time.watermark;
    return order > 0 ? b : a;
  });
  // Of several that have got as far, it waits for the one that is known to be read least far.
  const [holder] = activeShards(checkpoint.progress).sort(
    (a, b): number => a.reached - b.reached || a.clearThrough - b.clearThrough || 0,
  );
  return {
    time: Number.isFinite(checkpoint.time.watermark) ? checkpoint.time.watermark : null,
    partition: reading.length > 1 ? partition : undefined,
    heldBy: holder?.id,
    overdueSince: checkpoint.progress.overdue?.since,
  };
}

export function stateOf({ all, partitions }: Checkpoints, windows: OpenWindows | undefined): StateStatus {
  return {
    stateVersion: all[0]?.checkpoint.stateVersion,
    partitions,
    bytes: all.reduce((total, { checkpoint }): number => total + stateBytes(checkpoint.state), 0),
    openWindows: windows?.count,
    keptAs: windows?.keptAs,
    openSince: windows?.openSince,
  };
}

export function sinksOf({ all }: Checkpoints, { resultsTable, sinks }: Manifest): SinkStatus[] {
  const checkpoints = all.map(({ checkpoint }): Checkpoint => checkpoint);
  // By the names under which an outbox keeps their progress.
  const names = new Map(resultsTable === undefined ? [] : [['table', 'results table']]);
  for (const { kind, arn } of sinks) names.set(`${kind}-${sha256(arn).slice(0, 8)}`, arn);
  const results = checkpoints.map((checkpoint): Outbox => checkpoint.results);
  for (const id of results.flatMap((outbox): string[] => Object.keys(outbox.sinks))) names.set(id, names.get(id) ?? id);
  const rejects = checkpoints.map((checkpoint): Outbox => checkpoint.rejects);
  const toPeers = checkpoints.flatMap((checkpoint): Outbox | [] => checkpoint.toPeers ?? []);
  return [
    ...[...names].map(([id, name]): SinkStatus => sinkOf(name, id, results)),
    sinkOf('rejects bucket', 'rejects', rejects),
    ...(toPeers.length > 0 ? [sinkOf('later stages', 'stages', toPeers)] : []),
  ];
}

function sinkOf(name: string, id: string, outboxes: readonly Outbox[]): SinkStatus {
  const lacking = outboxes.filter((outbox): boolean => sentTo(outbox, id) < outbox.added);
  const earliest = (timeIn: (outbox: Outbox) => number | undefined): number | undefined => {
    const times = lacking.flatMap((outbox): number | [] => timeIn(outbox) ?? []);
    return times.length > 0 ? Math.min(...times) : undefined;
  };
  return {
    name,
    undelivered: lacking.reduce((total, outbox): number => total + outbox.added - sentTo(outbox, id), 0),
    waitingSince: earliest(
      (outbox) => outbox.addedAt?.findLast(({ position }) => position <= sentTo(outbox, id))?.time,
    ),
    failingSince: earliest((outbox) => outbox.sinks[id]?.failingSince),
  };
}

/** Each partition notices a gap for itself, so those of one cause that overlap are shown as one. */
export function gapsOf({ all }: Checkpoints, windows: OpenWindows | undefined, now: number): GapStatus[] {
  const joined: Gap[] = [];
  const gaps = all.flatMap(({ checkpoint }): Gap[] => checkpoint.gaps ?? []);
  for (const gap of gaps.sort((a, b): number => a.from - b.from || 0)) {
    const at = joined.findIndex(({ cause, to }): boolean => cause === gap.cause && gap.from <= to);
    const known = joined[at];
    if (known === undefined) joined.push(gap);
    else joined[at] = { ...known, to: Math.max(known.to, gap.to), noticedAt: Math.max(known.noticedAt, gap.noticedAt) };
  }
  // A global window is left out: it never closes, so the job could never be healthy again.
  const openSince = windows?.openSince ?? Number.POSITIVE_INFINITY;
  return joined.map(
    (gap): GapStatus => ({
      ...gap,
      needsAttention: isLoss(gap) && (now - gap.noticedAt < RECENT_LOSS_MS || openSince < gap.to),
    }),
  );
}

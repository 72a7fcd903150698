import type { Estimate } from '../../src/cost/estimate.ts';
import { DEFAULT_SETTINGS } from '../../src/cost/settings.ts';
import { atMost, type Cell, figure, MISSED, megabytes, table } from '../report.ts';
import { measurer } from './measure.ts';
import { billRows } from './parts.ts';
import type { Share, ShuffleTrial } from './shuffle.ts';

/** One process holds every router and every writer. */
const measure = measurer(8000);
/** Hundreds of batches are under way at once in one heap. With the usual young space, each would be copied again and again. */
const measureMany = measurer(8000, ['--max-semi-space-size=256', '--single-threaded-gc']);
const BILL_TARGETS = [
  { rate: 1000, dollars: 30 },
  { rate: 10_000, dollars: 100 },
];
const SHARE: Share = { keys: 2_500_000, partitions: 8, memoryMb: 2048 };
/** Lambda gives the heap nine tenths of a function's memory. */
const measureWriter = measurer(Math.floor(0.9 * SHARE.memoryMb));
const MOST_ADDED_SECONDS = 5;

export async function shuffleBill(): Promise<string> {
  const [estimates, header, targets]: [Estimate[], string[], string[]] = [[], [], []];
  for (const { rate, dollars } of BILL_TARGETS) {
    for (const shuffle of [true, false]) {
      const estimate = await measure('spendingEstimate', rate, shuffle);
      const { overload } = estimate.month;
      estimates.push(estimate);
      header.push(`${figure(rate)} events/s, ${shuffle ? 'with' : 'without'} shuffle`);
      if (overload !== undefined) targets.push(`${shuffle ? MISSED : 'fell behind'}: ${overload}`);
      else targets.push(shuffle ? atMost(estimate.dollars, dollars)[1] : '');
    }
  }
  return table(['dollars a month', ...header], [...billRows(estimates), ['target', ...targets]]);
}

export async function shuffleDelay(): Promise<string> {
  const rows: Cell[][] = [];
  for (const shards of [1, 10]) {
    const trial = { shards, keys: 90_000, partitions: 1, seconds: 120 };
    const direct = await measure('tryShuffle', { ...trial, shuffle: false });
    const { worstWaitMs, writersWaitMs } = await measure('tryShuffle', trial);
    const waits = [writersWaitMs.median, writersWaitMs.worst, direct.worstWaitMs, worstWaitMs].map(
      (ms): number => ms / 1000,
    );
    rows.push([1000 * shards, ...waits, ...atMost((worstWaitMs - direct.worstWaitMs) / 1000, MOST_ADDED_SECONDS)]);
  }
  const header = ['second hop, median s', 'second hop, longest s', 'longest wait without, s', 'with shuffle, s'];
  return table(['events/s', ...header, 'added, s', 'target'], rows);
}

async function trialRows(trials: readonly ShuffleTrial[], isTarget = false): Promise<string> {
  const rows: Cell[][] = [];
  for (const trial of trials) {
    const { sustained, worstWaitMs, writersWaitMs, busy, usage, durationMs } = await (isTarget ? measureMany : measure)(
      'tryShuffle',
      trial,
    );
    rows.push([
      trial.keys,
      trial.shards,
      trial.partitions,
      trial.memoryMb ?? DEFAULT_SETTINGS.memoryMb,
      (sustained ? 'yes' : 'no') + (isTarget ? ` (target ${sustained ? 'met' : MISSED})` : ''),
      worstWaitMs / 1000,
      writersWaitMs.worst / 1000,
      100 * busy.writer,
      100 * busy.stream,
      usage.envelopeBytes / usage.records,
      (1000 * usage.stateWriteUnits) / durationMs,
    ]);
  }
  const loads = ['busiest writer, %', 'fullest stream, %', 'bytes an event', 'write units/s'];
  return table(['keys', 'shards', 'partitions', 'MB', 'sustained', 'longest wait, s', 'second hop, s', ...loads], rows);
}

export function shuffleShards(): Promise<string> {
  return trialRows([{ shards: 200, keys: 1_000_000, partitions: 16, memoryMb: 1769, seconds: 45 }], true);
}

export function shuffleHotKey(): Promise<string> {
  return trialRows([40, 64].map((shards): ShuffleTrial => ({ shards, keys: 1, partitions: 1, seconds: 45 })));
}

export async function shuffleWindows(): Promise<string> {
  const filled = await measureWriter('fillWriter', SHARE);
  const drained = await measureWriter('drainWriter', SHARE, filled.stored);
  const storedBytes = [...filled.stored.objects.values()].reduce((total, { length }): number => total + length, 0);
  return table(
    [`one of ${SHARE.partitions} writers, with ${figure(SHARE.keys)} key-windows`, 'measured', 'target'],
    [
      ['Live memory, MB', megabytes(filled.liveBytes), ''],
      ['Peak memory through a new base, MB', ...atMost(megabytes(filled.peakRssBytes), SHARE.memoryMb)],
      ['Peak memory through a cold load and a close, MB', ...atMost(megabytes(drained.peakRssBytes), SHARE.memoryMb)],
      ['In the bucket, MB', megabytes(storedBytes), ''],
      ['Longest wait through a new base, s', filled.worstWaitMs / 1000, ''],
      ['Cold load, s', drained.loadMs / 1000, ''],
      ["From the hour's end to the last final, s", drained.closeMs / 1000, ''],
    ],
  );
}

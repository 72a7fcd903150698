import type { OpenCells } from '../../windowing/operator.ts';
import type { WindowBounds } from '../../windowing/result.ts';
import { boundsOf } from '../../windowing/windows/window.ts';
import type { Checkpoint } from '../checkpoint/checkpoint.ts';
import type { LiveState } from '../checkpoint/live-state.ts';
import { outboxDepthOf } from '../outbox/outbox.ts';

export interface PartitionView {
  readonly partition: number;
  readonly watermark: number | undefined;
  readonly nextEventTimer: number | undefined;
  readonly nextProcessingTimer: number | undefined;
  /** Those of the job's stages that the partition runs. */
  readonly stages: readonly StageView[];
  readonly outboxDepth: number;
}

export interface StageView extends Omit<OpenCells, 'cells'> {
  readonly windows: readonly OpenWindow[];
}

export interface OpenWindow {
  /** `null` is the global window, and stands for a process's keys too. */
  readonly window: WindowBounds | null;
  /** How many keys have it open, and the first few of them. */
  keys: number;
  readonly firstKeys: string[];
}

const KEYS_NAMED = 12;

export function viewOf(partition: number, checkpoint: Checkpoint, { operator }: LiveState): PartitionView {
  const { watermark, nextEventTimer, nextProcessingTimer } = checkpoint.time;
  return {
    partition,
    watermark: Number.isFinite(watermark) ? watermark : undefined,
    nextEventTimer,
    nextProcessingTimer,
    stages: operator.openCells().map(({ stage, kind, cells }) => ({ stage, kind, windows: windowsOf(cells) })),
    outboxDepth: outboxDepthOf(checkpoint),
  };
}

function windowsOf(cells: OpenCells['cells']): OpenWindow[] {
  const windows = new Map<string, OpenWindow>();
  for (const { window, key } of cells) {
    const name = `${window.start}:${window.end}`;
    const entry = windows.get(name) ?? { window: boundsOf(window), keys: 0, firstKeys: [] };
    if (entry.keys++ < KEYS_NAMED) entry.firstKeys.push(key);
    windows.set(name, entry);
  }
  return [...windows.values()];
}

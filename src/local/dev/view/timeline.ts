import type { PartitionView } from '../../../runtime/task/inspect.ts';
import type { WindowBounds } from '../../../windowing/result.ts';
import { type Board, windowName } from '../board.ts';
import type { ChartView } from './chart.ts';
import type { Moment } from './moment.ts';

export interface Bar {
  readonly window: WindowBounds | null;
  /** How many keys have the window open, where that is known. It is 0 for a closed one. */
  readonly keys: number | undefined;
  readonly lane: number;
  /** Set when the bar stands for this many open windows, and spans them all. */
  readonly count?: number;
}

export interface TimelineView {
  readonly watermark: number | undefined;
  readonly nextEventTimer: number | undefined;
  readonly nextProcessingTimer: number | undefined;
  readonly openWindows: number;
  readonly windows: Bar[];
}

type Entry = Pick<Bar, 'window' | 'keys'>;
type Clock = 'watermark' | 'nextEventTimer' | 'nextProcessingTimer';
type State = Omit<Moment, 'windows'> & { readonly partitions: readonly PartitionView[] };

const MAX_OPEN_WINDOWS = 60;
const MAX_LANES = 3;
/** Shown when no chart says how far back to go. */
const CLOSED_WINDOWS = 2;

function earliest(partitions: readonly PartitionView[], clock: Clock): number | undefined {
  const time = Math.min(...partitions.map((partition): number => partition[clock] ?? Infinity));
  return Number.isFinite(time) ? time : undefined;
}

/** The open windows that close next, and the closed ones from the start of the chart on. */
export function timelineView(board: Board, chart: ChartView, state: State): TimelineView {
  const { partitions, open, time, endedAt = Infinity } = state;
  const openNames = new Set(open.map(({ window }): string => windowName(window)));
  const charted = [...chart.lines, ...chart.trends.flatMap(({ points }) => points.slice(0, 1))];
  const chartStart = Math.min(...charted.map(({ window }): number => window?.start ?? Infinity));
  const closed = [...board.recentWindows]
    .filter(([name, { end }]): boolean => !openNames.has(name) && (open.length === 0 || end - 1 <= time))
    .map(([, window]): Entry => ({ window, keys: 0 }))
    .sort(byEnd)
    .filter((_, index, all): boolean => (all[index - 1]?.window?.end ?? -Infinity) - 1 <= endedAt)
    .filter(({ window }, index, all): boolean => {
      return charted.length > 0 ? (window?.start ?? 0) >= chartStart : index >= all.length - CLOSED_WINDOWS;
    });
  const bars = inLanes([...closed, ...open.slice(0, MAX_OPEN_WINDOWS)]);
  const isCrowded = bars.some(({ lane }): boolean => lane >= MAX_LANES);
  return {
    watermark: earliest(partitions, 'watermark'),
    nextEventTimer: earliest(partitions, 'nextEventTimer'),
    nextProcessingTimer: earliest(partitions, 'nextProcessingTimer'),
    openWindows: open.length,
    windows: chart.mode === 'lanes' ? [] : isCrowded ? summarized(closed, open) : bars,
  };
}

/** The window that closed last, the one that closes next, and one bar for all the others that are open. */
function summarized(closed: readonly Entry[], open: readonly Entry[]): Bar[] {
  const bars = inLanes([...closed.slice(-1), ...open.slice(0, 1)]);
  const rest = open.slice(1).flatMap(({ window }): WindowBounds | [] => window ?? []);
  if (rest.length === 0) return bars;
  const start = rest.reduce((least, window): number => Math.min(least, window.start), Infinity);
  const window = { start, end: (rest.at(-1) as WindowBounds).end };
  return [...bars, { window, keys: undefined, lane: (bars.at(-1)?.lane ?? 0) + 1, count: rest.length }];
}

/** Each window takes the first lane in which it overlaps no other. */
function inLanes(entries: readonly Entry[]): Bar[] {
  const ends: number[] = [];
  return entries.map(({ window, keys }): Bar => {
    const free = ends.findIndex((end): boolean => end <= (window?.start ?? -Infinity));
    const lane = free < 0 ? ends.length : free;
    ends[lane] = window?.end ?? Infinity;
    return { window, keys, lane };
  });
}

function byEnd(one: Entry, other: Entry): number {
  return (one.window?.end ?? 0) - (other.window?.end ?? 0);
}

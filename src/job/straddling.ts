import type { WindowAssigner } from '../windowing/windows/assigner.ts';
import { type Grid, lookupIn } from '../windowing/windows/grid.ts';
import type { Fixed } from '../windowing/windows/kinds.ts';
import type { Window } from '../windowing/windows/window.ts';
import type { Job } from './job.ts';
import { dateText } from './plain-time.ts';

interface Straddle {
  readonly window: Window;
  readonly bound: number;
  /** The zone that was tried, where each event has its own. */
  readonly zone: string | undefined;
}

/** Where each event has its own zone, these stand for all: whole hours, half hours and quarters away from UTC. */
const SAMPLE_ZONES = ['America/New_York', 'Asia/Kolkata', 'Asia/Kathmandu'];
/** Bounds are tried from the start of each month of a year, since a zone's offset changes with the season. */
const BOUNDS_PER_MONTH = 8;

/** A result goes whole into the next stage's window that holds its end, so a bound inside it misplaces the rest. */
export function straddleWarnings(job: Job): string[] {
  const warnings: string[] = [];
  const [first, ...laterStages] = job.stages;
  let earlier: WindowAssigner<never> | undefined = first.window;
  for (const [index, { window: later, sharesWindows }] of laterStages.entries()) {
    if (sharesWindows) continue;
    const straddle = earlier && isFixed(earlier) && isFixed(later) ? findStraddle(earlier, later) : undefined;
    if (straddle !== undefined) warnings.push(straddleText(index + 1, earlier as Fixed, later as Fixed, straddle));
    earlier = later;
  }
  return warnings;
}

function isFixed<Assigner extends WindowAssigner<never>>(assigner: Assigner): assigner is Assigner & Fixed {
  return assigner.kind === 'tumbling' || assigner.kind === 'sliding';
}

function findStraddle(earlier: Fixed, later: Fixed): Straddle | undefined {
  const year = new Date().getUTCFullYear();
  for (const zone of earlier.detailOf || later.detailOf ? SAMPLE_ZONES : [undefined]) {
    const gridOf = (assigner: Fixed): Grid => assigner.gridIn(assigner.detailOf && zone);
    const windowsAt = lookupIn(gridOf(earlier));
    for (const bound of boundsIn(gridOf(later), year)) {
      // Sliding windows overlap every bound by design. They fit if one of them ends there.
      const windows = windowsAt(bound - 1);
      const window = windows.at(-1);
      if (window !== undefined && !windows.some(({ end }): boolean => end === bound)) return { window, bound, zone };
    }
  }
  return undefined;
}

function* boundsIn(grid: Grid, year: number): Generator<number> {
  for (let month = 0; month < 12; month++) {
    const first = grid.indexNear(Date.UTC(year, month));
    for (let index = first; index < first + BOUNDS_PER_MONTH; index++) {
      const { start, end } = grid.windowAt(index);
      yield start;
      yield end;
    }
  }
}

function straddleText(stage: number, earlier: Fixed, later: Fixed, { window, bound, zone }: Straddle): string {
  const hasOtherZone = (earlier.timeZone ?? 'UTC') !== (later.timeZone ?? 'UTC');
  let fix = 'Give both the same timeZone and offset, and the earlier a size that divides the later.';
  if (later.detailOf !== undefined) fix = "Give both the same timeZone, or use tumbling('15m'), which fits every zone.";
  else if (hasOtherZone && later.timeZone !== undefined) {
    fix = `Give stage ${stage}'s window timeZone: '${later.timeZone}' too, and a size that divides the later one.`;
  }
  return (
    `The windows of stage ${stage} straddle the bounds of stage ${stage + 1}'s. For example, ` +
    `${zone === undefined ? '' : `in ${zone} `}the one from ${dateText(window.start)} to ${dateText(window.end)} ` +
    `crosses ${dateText(bound)}, and all of it is counted after that bound. ${fix}`
  );
}

import type { Cell } from './state/cell.ts';
import type { SharedState } from './state/shared-state.ts';
import { LONG_AGO, NEVER } from './time.ts';
import { lookupIn } from './windows/grid.ts';
import type { Windows } from './windows/kinds.ts';
import { DAY_MS } from './windows/time-zone.ts';
import { END_OF_TIME } from './windows/window.ts';

/** The range of a `Date`, beyond which a calendar has no windows. */
const LAST_DATE = 8.6e15;

/** A stage may lack events with earlier timestamps: because the job had not begun, and because records were lost. */
interface Bounds {
  readonly began: number;
  readonly lost: number;
}

/**
 * Says which of one stage's windows are partial. It judges a window when that fires, from its bounds, so that a gap
 * costs nothing for each event, and a loss is noted without visiting any cell.
 */
export class Partiality {
  /** A partial result is going into the stage, so whatever fires holds it. */
  isTakingPartial = false;
  readonly #state: SharedState;
  /** The windows of each stage up to this one. Undefined for a process. */
  readonly #windows: readonly (Windows | undefined)[];
  readonly #sharesWindows: readonly boolean[];
  #known = {
    beganAt: LONG_AGO,
    lostUntil: LONG_AGO,
    doubts: undefined as unknown,
    bounds: { began: LONG_AGO, lost: LONG_AGO },
  };

  /** `stages` are the job's, up to and including the one that is judged. */
  constructor(stages: readonly { window?: Windows | undefined; sharesWindows?: boolean }[], state: SharedState) {
    this.#state = state;
    this.#windows = stages.map(({ window }) => window);
    this.#sharesWindows = stages.slice(1).map(({ sharesWindows }) => sharesWindows === true);
  }

  get bounds(): Bounds {
    const { beganAt, lostUntil, carried } = this.#state;
    const known = this.#known;
    if (known.beganAt !== beganAt || known.lostUntil !== lostUntil || known.doubts !== carried.doubts) {
      this.#known = { beganAt, lostUntil, doubts: carried.doubts, bounds: this.#widened() };
    }
    return this.#known.bounds;
  }

  isPartial({ window: { start, end }, notes }: Pick<Cell, 'window' | 'notes'>): boolean {
    const window = this.#windows.at(-1);
    if (window === undefined) return false;
    if (notes?.isPartial || this.isTakingPartial) return true;
    const { began, lost } = this.bounds;
    if (window.kind === 'global') return (notes?.reachesBackTo ?? LONG_AGO) < lost;
    if (window.kind !== 'session') return start < Math.max(began, lost);
    if (window.gapMs > 0) return start - window.gapMs < Math.max(began, lost);
    // A session from before a loss has no note of its first event's gap, which was no longer than the session is.
    return (notes?.reachesBackTo ?? start) < began || (notes?.reachesBackTo ?? start - (end - start)) < lost;
  }

  /** For a partial window: whether the next stage must be told if its result is withheld, since no bound shows it. */
  outlastsBounds({ notes }: Pick<Cell, 'notes'>): boolean {
    const window = this.#windows.at(-1);
    const isOpenEnded = window?.kind === 'session' || (window?.kind === 'global' && window.expireAfterMs !== undefined);
    return isOpenEnded || notes?.isPartial === true;
  }

  /** A result with a timestamp before `until` may be missing from this stage. */
  doubt(until: number): void {
    const { carried } = this.#state;
    const stage = this.#windows.length;
    if (until > this.bounds.began) carried.doubts = { ...carried.doubts, [stage]: until };
  }

  #widened(): Bounds {
    let { beganAt: began, lostUntil: lost } = this.#state;
    let before = this.#windows[0];
    for (const [index, sharesWindows] of this.#sharesWindows.entries()) {
      const own = this.#windows[index + 1];
      if (!sharesWindows) [began, lost] = [endOfResults(before, began, false), endOfResults(before, lost, true)];
      // A copy of shared windows does not know that their zone comes from each event.
      if (!sharesWindows || own?.kind === 'global') before = own;
      const doubted = this.#state.carried.doubts?.[index + 2] ?? LONG_AGO;
      began = Math.max(began, doubted);
      if (lost > LONG_AGO) lost = Math.max(lost, doubted);
    }
    return { began, lost };
  }
}

/** Had there been more events before `until`, the results that they alone made would have timestamps before this. */
function endOfResults(window: Windows | undefined, until: number, isLoss: boolean): number {
  if (window === undefined || Math.abs(until) > LAST_DATE) return until;
  if (window.kind === 'global') return isLoss ? until + (window.expireAfterMs ?? NEVER) : until;
  if (window.kind === 'session') return until + window.gapMs;
  // With a zone for each event, any start is possible, and a month or a change of clocks can add to the usual length.
  if (window.detailOf !== undefined)
    return until + window.sizeMs + (window.sizeMs > 7 * DAY_MS ? DAY_MS : 0) + 7_200_000;
  return lookupIn(window.gridIn())(Math.ceil(until) - 1)[0]?.end ?? until;
}

/** No window of the last stage starts at or after the time that this gives, while all timestamps are before `until`. */
export function latestStart(stages: readonly { window?: Windows | undefined }[], until: number): number {
  return stages.slice(0, -1).reduce((time, { window }) => {
    const isUnbounded = window?.kind === 'session' && window.gapMs === 0;
    return isUnbounded ? END_OF_TIME : endOfResults(window, time, false);
  }, until);
}

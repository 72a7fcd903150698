import { type CheckedDuration, type Duration, positiveMs, signedMs } from '../duration.ts';
import { JobError, requireKnownOptions, show } from '../errors.ts';
import { refuseExtra } from '../extra-arguments.ts';
import type { WindowAssigner } from './assigner.ts';
import { evenGrid, lookupIn, type WindowLookup } from './grid.ts';
import type { Fixed } from './kinds.ts';
import { localGrid } from './local-grid.ts';
import { FixedPlacement } from './placement.ts';
import { DAY_MS, zoneNamed } from './time-zone.ts';

export interface FixedWindowOptions<Text extends string> {
  /** Shifts the bounds. With `timeZone` it is a local time, such as `'6h'` for shifts that start at six. */
  offset?: CheckedDuration<Text>;
  /** The zone whose clocks the bounds follow, such as `'Europe/Berlin'`. */
  timeZone?: string;
}

/** Each of an event's windows gives a result of its own, however cheaply the event is stored. */
const MAX_WINDOWS_PER_EVENT = 3600;

/** Windows of one size, end to end, aligned to 1970 plus `offset`. */
export function tumbling<Text extends string = never>(
  size: CheckedDuration<Text>,
  options?: FixedWindowOptions<Text>,
): WindowAssigner;
export function tumbling(size: Duration, options: FixedWindowOptions<never> = {}, ...extra: unknown[]): WindowAssigner {
  refuseExtra('tumbling()', [size, options], extra);
  requireKnownOptions('tumbling()', options, ['offset', 'timeZone']);
  const sizeMs = positiveMs('The size of tumbling()', size);
  const { timeZone } = options;
  const offsetMs = offsetWithin('size', sizeMs, options.offset);
  let grid = evenGrid(sizeMs, sizeMs, offsetMs);
  if (timeZone !== undefined) {
    const zone = zoneNamed(timeZone);
    requireLocalPeriod(`tumbling(${show(size)})`, 'size', sizeMs);
    // A day whose start the clocks skip starts later by as much as they skip. Stored windows depend on that.
    grid = sizeMs < DAY_MS ? localGrid(grid, zone) : localGrid(grid, zone, (wallTime) => zone.instantOf(wallTime));
  }
  return {
    kind: 'tumbling',
    fingerprint: `tumbling(${sizeMs}) offset ${offsetMs}${inZone(timeZone)}`,
    sizeMs,
    offsetMs,
    timeZone,
    gridIn: () => grid,
    placement: (parts) => new FixedPlacement(parts, lookupIn(grid)),
  };
}

/** Windows of one size, a new one starting every `slide`. */
export function sliding<Text extends string = never>(
  size: CheckedDuration<Text>,
  slide: CheckedDuration<Text>,
  options?: FixedWindowOptions<Text>,
): WindowAssigner;
export function sliding(
  size: Duration,
  slide: Duration,
  options: FixedWindowOptions<never> = {},
  ...extra: unknown[]
): WindowAssigner {
  refuseExtra('sliding()', [size, slide, options], extra);
  requireKnownOptions('sliding()', options, ['offset', 'timeZone']);
  const sizeMs = positiveMs('The size of sliding()', size);
  const slideMs = positiveMs('The slide of sliding()', slide);
  const call = `sliding(${show(size)}, ${show(slide)})`;
  const overlaps = Math.ceil(sizeMs / slideMs);
  if (overlaps > MAX_WINDOWS_PER_EVENT) {
    throw new JobError(
      `${call} puts each event into ${overlaps} windows, and the limit is ` +
        `${MAX_WINDOWS_PER_EVENT}. Use a slide of at least ${Math.ceil(sizeMs / MAX_WINDOWS_PER_EVENT)} ms, ` +
        'or a tumbling window with a continuous trigger.',
    );
  }
  const { timeZone } = options;
  const offsetMs = offsetWithin('slide', slideMs, options.offset);
  let grid = evenGrid(sizeMs, slideMs, offsetMs);
  if (timeZone !== undefined) {
    grid = localGrid(grid, zoneNamed(timeZone));
    requireLocalPeriod(call, 'slide', slideMs);
  }
  return {
    kind: 'sliding',
    fingerprint: `sliding(${sizeMs}, ${slideMs}) offset ${offsetMs}${inZone(timeZone)}`,
    sizeMs,
    slideMs,
    offsetMs,
    timeZone,
    gridIn: () => grid,
    placement: (parts) => new FixedPlacement(parts, lookupIn(grid)),
  };
}

/** Where the zone comes from each event, it gives the windows in UTC. */
export function windowLookup(assigner: Fixed): WindowLookup {
  return lookupIn(assigner.gridIn());
}

function inZone(timeZone: string | undefined): string {
  return timeZone === undefined ? '' : ` in ${timeZone}`;
}

function offsetWithin(period: string, periodMs: number, offset: Duration = 0): number {
  const offsetMs = signedMs("The window's offset", offset);
  if (Math.abs(offsetMs) >= periodMs) {
    throw new JobError(
      `The window's offset is ${show(offset)}, which is not within its ${period} of ${periodMs} ms. ` +
        `Give an offset shorter than the ${period}.`,
    );
  }
  return offsetMs;
}

/** Any other period would start at different local times on different days. */
function requireLocalPeriod(call: string, period: string, periodMs: number): void {
  if (periodMs % DAY_MS === 0 || DAY_MS % periodMs === 0) return;
  throw new JobError(
    `${call} has a timeZone, which needs a ${period} in whole days, or one that divides a day. ` +
      "Use one such as '1d' or '8h', or leave timeZone out and shift the windows with offset.",
  );
}

import { JobError, requireKnownOptions, requireOneOf, show } from '../errors.ts';
import { refuseExtra } from '../extra-arguments.ts';
import type { InferredCalendar, Placing } from './assigner.ts';
import { evenGrid, type Grid, lookupIn, type WindowLookup } from './grid.ts';
import type { Tumbling } from './kinds.ts';
import { localGrid } from './local-grid.ts';
import { FixedPlacement } from './placement.ts';
import { remembering } from './remembering.ts';
import { DAY_MS, zoneNamed } from './time-zone.ts';
import { windowOf } from './window.ts';

const USUAL_DAYS = { day: 1, week: 7, month: 30, quarter: 91, year: 365 } as const;
const MONTHS = { month: 1, quarter: 3, year: 12 } as const;
const WEEKDAYS = ['monday', 'tuesday', 'wednesday', 'thursday', 'friday', 'saturday', 'sunday'] as const;
const FIRST_MONDAY = Date.UTC(1970, 0, 5);
/** There are some 600 zones, but a name can be spelt in any case. */
const REMEMBERED_ZONES = 2000;

export interface CalendarOptions<Event> {
  /** A name such as `'Europe/Berlin'`, or a function that gives each event's. Default: UTC. */
  timeZone?: string | ((event: Event) => string | null | undefined);
  /** Default `'monday'`. */
  weekStartsOn?: (typeof WEEKDAYS)[number];
}

/** The days, weeks, months, quarters or years of a zone's calendar. */
export function calendar<Event = unknown>(
  unit: keyof typeof USUAL_DAYS,
  options?: CalendarOptions<Event>,
): InferredCalendar<Event>;
export function calendar<Event = unknown>(
  unit: keyof typeof USUAL_DAYS,
  options: CalendarOptions<Event> = {},
  ...extra: unknown[]
): InferredCalendar<Event> {
  refuseExtra('calendar()', [unit, options], extra);
  requireOneOf('The unit of calendar()', unit, Object.keys(USUAL_DAYS));
  requireKnownOptions('calendar()', options, ['timeZone', 'weekStartsOn']);
  const { timeZone = 'UTC', weekStartsOn = 'monday' } = options;
  requireOneOf('weekStartsOn', weekStartsOn, WEEKDAYS);
  if (options.weekStartsOn !== undefined && unit !== 'week') {
    throw new JobError(`calendar(${show(unit)}) has weekStartsOn, which is only for calendar('week'). Leave it out.`);
  }
  const sizeMs = USUAL_DAYS[unit] * DAY_MS;
  const offsetMs = unit === 'week' ? FIRST_MONDAY + WEEKDAYS.indexOf(weekStartsOn) * DAY_MS : 0;
  const wallGrid = unit === 'day' || unit === 'week' ? evenGrid(sizeMs, sizeMs, offsetMs) : monthGrid(MONTHS[unit]);
  const inZone = remembering(REMEMBERED_ZONES, (name: unknown): { grid: Grid; lookup: WindowLookup } => {
    const grid = name === 'UTC' ? wallGrid : localGrid(wallGrid, zoneNamed(name));
    return { grid, lookup: lookupIn(grid) };
  });
  const checked = (name: unknown): unknown => inZone(name) && name;
  const ownZone = typeof timeZone === 'function' ? undefined : (checked(timeZone) as string);
  const assigner: Tumbling<Event> & Placing = {
    kind: 'tumbling',
    fingerprint: `calendar(${unit}${unit === 'week' ? ` from ${weekStartsOn}` : ''}) in ${ownZone ?? "each event's zone"}`,
    sizeMs,
    offsetMs,
    timeZone: ownZone,
    detailOf: typeof timeZone === 'function' ? (event) => checked(timeZone(event)) : undefined,
    gridIn: (zone) => inZone(zone ?? ownZone ?? 'UTC').grid,
    placement: (parts) => new FixedPlacement(parts, (timestamp, zone) => inZone(zone ?? ownZone).lookup(timestamp)),
  };
  return assigner as InferredCalendar<Event>;
}

/** Counted in months from January 1970, since `Date.UTC` would take the years 0 to 99 for 1900 to 1999. */
function monthGrid(months: number): Grid {
  return {
    windowAt: (index) => windowOf(Date.UTC(1970, index * months), Date.UTC(1970, (index + 1) * months)),
    indexNear(timestamp): number {
      const date = new Date(timestamp);
      return Math.floor(((date.getUTCFullYear() - 1970) * 12 + date.getUTCMonth()) / months);
    },
  };
}

import { LONG_AGO } from '../time.ts';
import type { TimeDomain } from '../triggers/trigger.ts';
import { END_OF_TIME } from '../windows/window.ts';
import type { Cell } from './cell.ts';

/** Told of each change before it is made, so that a step can be stored, or undone. */
export interface ChangeListener {
  created(cell: Cell): void;
  changing(cell: Cell): void;
  /** The cell's contents are about to be dropped, so they no longer extend what was stored. */
  purging(cell: Cell): void;
}

/** What is stored beside the cells, under these names. Most jobs leave it as it starts, and then store none of it. */
export interface Carried {
  /** The next result's pane, where keys are forgotten and so cannot count their own. */
  nextPane: number;
  /** While the watermark's timers run: where it was, and still is for stages whose turn has not come. */
  previousWatermark: number | undefined;
  /** With `reportEmptyFor`: the greatest timestamp that a window has taken. */
  latestTimestamp: number | undefined;
  /** By a later stage's number: it may lack results with earlier timestamps, since a partial one was left out. */
  doubts?: Readonly<Record<number, number>>;
}

export function nothingCarried(): Carried {
  return { nextPane: 0, previousWatermark: undefined, latestTimestamp: undefined };
}

export function isSameCarried(a: Carried, b: Carried): boolean {
  return (Object.keys({ ...a, ...b }) as (keyof Carried)[]).every((name) => a[name] === b[name]);
}

/** What all of a job's stages share: the time, counts, and whoever listens for changes. */
export class SharedState {
  readonly timeDomain: TimeDomain;
  watermark = LONG_AGO;
  clock = LONG_AGO;
  /** The watermark has moved, and some of the timers that it released have yet to run. */
  advancing = false;
  carried = nothingCarried();
  listener: ChangeListener | undefined;
  nextSerial = 0;

  // The caller stores these, and sets them before each attempt. They only ever rise.
  /** The job may lack events with earlier timestamps, because it had not begun. */
  beganAt = LONG_AGO;
  /** The job may lack events with earlier timestamps, because records were lost. */
  lostUntil = LONG_AGO;
  /** An earlier `stateVersion` closed the windows that end by this time, and allowed lateness must not open them. */
  closedThrough = LONG_AGO;

  // The rest is not stored.
  /** The domain and time of the timers that are running. The domain is undefined while none is. */
  timerDomain: TimeDomain | undefined = undefined;
  timerTime = LONG_AGO;
  /** The end of input is closing whatever the watermark cannot. */
  isEnding = false;
  /** Of the events added since the state was loaded. At the end of input it becomes that of the whole input. */
  greatestTimestamp = LONG_AGO;
  /** The time through which the clock's timers are being run. */
  clockTarget = LONG_AGO;
  /** A real clock runs a timer once it has passed it. This is where a test's clock stopped and ran those due there. */
  clockStoppedAt = LONG_AGO;
  /** Ticks of a global window that were left out, because too many were owed at once. */
  skippedTicks = 0;
  /** Keys that `expireAfter` forgot while they had a timer to come. */
  expiredTimers = 0;
  /** Results that some window of a later stage took, and that missed another which had closed. */
  partlyLateResults = 0;

  constructor(timeDomain: TimeDomain) {
    this.timeDomain = timeDomain;
  }

  /** The time of whatever happens at the end of time: the input's greatest timestamp, or else the clock. */
  get endOfInput(): number {
    const greatest = this.greatestTimestamp;
    return this.timeDomain === 'event' && greatest > -END_OF_TIME ? greatest : this.clock;
  }

  /** The time through which the clock's timers have run. */
  get clockPassed(): number {
    return Math.max(this.clock - 1, this.clockStoppedAt);
  }
}

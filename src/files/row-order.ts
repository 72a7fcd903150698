import type { RepeatedTime } from '../job/repeated-time.ts';

/** Consecutive rows whose local times the clocks showed twice. Each time is read as the first showing. */
export interface Stretch {
  readonly repeated: RepeatedTime;
  readonly times: number[];
  /** What each row is about: its text cells. */
  readonly subjects: string[];
  /** The time of the row before, and how many in a row had it. */
  readonly before: number | undefined;
  readonly rowsBefore: number;
  after?: number | undefined;
}

/** 1 for a file that has its oldest row first, and -1 for its newest. */
type Direction = 1 | -1;

interface Steps {
  /** The longest step of under an hour. Against the file's direction, that is ordinary disorder. */
  shortMs: number;
  /** The longer ones. Against its direction, such a step is where another meter's rows begin. */
  long: number;
}

const HOUR_MS = 3_600_000;
/** With more long steps against it than this, a file has no direction. */
const MOST_RESTARTS = 0.25;

/** How one column's times follow each other in a file, which may show where the clocks were set back. */
export class RowOrder {
  readonly #up: Steps = { shortMs: 0, long: 0 };
  readonly #down: Steps = { shortMs: 0, long: 0 };
  #steps = 0;
  #last: number | undefined;
  #rowsAtLast = 0;

  /** Takes a time that has only one meaning. */
  add(time: number): void {
    const step = time - (this.#last ?? time);
    this.#rowsAtLast = time === this.#last ? this.#rowsAtLast + 1 : 1;
    this.#last = time;
    if (step === 0) return;
    const steps = step > 0 ? this.#up : this.#down;
    this.#steps++;
    if (Math.abs(step) >= HOUR_MS) steps.long++;
    else steps.shortMs = Math.max(steps.shortMs, Math.abs(step));
  }

  begin(repeated: RepeatedTime): Stretch {
    return { repeated, times: [], subjects: [], before: this.#last, rowsBefore: this.#rowsAtLast };
  }

  /** The rows of the second showing, as a range of the stretch. Undefined unless the order leaves only one reading. */
  secondShowing(stretch: Stretch): readonly [from: number, to: number] | undefined {
    const possible = ([1, -1] as const).filter((direction): boolean => this.#mayRun(stretch, direction));
    const [direction] = possible;
    if (direction === undefined || possible.length > 1) return undefined;
    const turn = this.#turnOf(stretch, direction) ?? secondOfTwoReadings(stretch, direction);
    if (turn === undefined) return undefined;
    return direction === 1 ? [turn, stretch.times.length] : [0, turn];
  }

  #mayRun(stretch: Stretch, direction: Direction): boolean {
    const { repeated, before, after } = stretch;
    if (before !== undefined && direction * (before - repeated.at) > 0) return false;
    if (after !== undefined && direction * (after - repeated.at) < 0) return false;
    return (
      this.#against(direction).long <= MOST_RESTARTS * this.#steps && this.#stepsBack(stretch, direction).length < 2
    );
  }

  /** The row at which the times start again. */
  #turnOf(stretch: Stretch, direction: Direction): number | undefined {
    const [turn] = this.#stepsBack(stretch, direction);
    if (turn === undefined || this.#against(direction).shortMs === 0) return turn;
    // In a file with stragglers, a short step back may be one more.
    const stepMs = Math.abs((stretch.times[turn] as number) - (stretch.times[turn - 1] as number));
    return 2 * stepMs >= stretch.repeated.lengthMs ? turn : undefined;
  }

  /** The rows that go against the direction by clearly more than the file's other rows do. */
  #stepsBack({ times }: Stretch, direction: Direction): number[] {
    const usualMs = 2 * this.#against(direction).shortMs;
    return [...times.keys()].filter((row): boolean => {
      return row > 0 && direction * ((times[row - 1] as number) - (times[row] as number)) > usualMs;
    });
  }

  #against(direction: Direction): Steps {
    return direction === 1 ? this.#down : this.#up;
  }
}

/** Hourly readings never step back: 01:00 just has twice the rows that 00:00 had, about the same things in turn. */
function secondOfTwoReadings(stretch: Stretch, direction: Direction): number | undefined {
  const { repeated, times, subjects, before, rowsBefore, after } = stretch;
  const time = times[0] as number;
  const [earlier, later] = direction === 1 ? [before, after] : [after, before];
  const isHourly = earlier === time - repeated.lengthMs && later === time + 2 * repeated.lengthMs;
  if (!isHourly || times.length !== 2 * rowsBefore || times.some((other): boolean => other !== time)) return undefined;
  const isTwice = subjects.slice(rowsBefore).every((subject, row): boolean => subject === subjects[row]);
  return isTwice ? rowsBefore : undefined;
}

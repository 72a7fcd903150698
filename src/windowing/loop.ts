import type { WindowOperator } from './operator.ts';

/** One thing for the operator to do. */
export type Element =
  | Records
  | Watermark
  /** Runs the processing-time timers at or before `through`, then sets the clock to `now`. */
  | { readonly kind: 'clock'; readonly now: number; readonly through: number }
  | { readonly kind: 'end'; readonly latestTimestamp: number | undefined };

/** Several, because an element for each would make a run over a file a third slower. */
export interface Records {
  readonly kind: 'records';
  readonly count: number;
  /** Gives the new watermark if the record moves it, and otherwise whether it could finish. */
  apply(index: number): Watermark | boolean;
}

export interface Watermark {
  readonly kind: 'watermark';
  readonly time: number;
}

/** Sets the clock as a real one moves: a timer runs once the clock has passed it. */
export function clockAt(now: number): Element {
  return { kind: 'clock', now, through: now - 1 };
}

/**
 * The one loop that applies records and timers. It gives false as soon as the output is too full to go on.
 * It asks for each element only once the one before is done, so a generator may choose the next from the state.
 */
export function runLoop(operator: WindowOperator<never>, elements: Iterable<Element>): boolean {
  for (const element of elements) if (!apply(operator, element)) return false;
  return true;
}

function apply(operator: WindowOperator<never>, element: Element): boolean {
  switch (element.kind) {
    case 'records':
      return applyRecords(operator, element);
    case 'watermark':
      return operator.advanceWatermark(element.time);
    case 'clock':
      return operator.advanceClock(element.now, element.through);
    case 'end':
      return operator.end(element.latestTimestamp);
  }
}

function applyRecords(operator: WindowOperator<never>, records: Records): boolean {
  for (let index = 0, { count } = records; index < count; index++) {
    const outcome = !operator.isOutputFull() && records.apply(index);
    if (outcome === false || (outcome !== true && !operator.advanceWatermark(outcome.time))) return false;
  }
  return true;
}

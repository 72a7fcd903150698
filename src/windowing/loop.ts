import type { WindowOperator } from './operator.ts';

/** One thing for the operator to do. */
export type Element =
  /** It is not begun while the output is full. `apply` gives false if it could not finish. */
  | { readonly kind: 'record'; apply(): boolean }
  | { readonly kind: 'watermark'; readonly time: number }
  /** Runs the processing-time timers at or before `through`, then sets the clock to `now`. */
  | { readonly kind: 'clock'; readonly now: number; readonly through: number }
  | { readonly kind: 'end'; readonly latestTimestamp: number | undefined };

/** Sets the clock as a real one moves: a timer runs once the clock has passed it. */
export function clockAt(now: number): Element {
  return { kind: 'clock', now, through: now - 1 };
}

/**
 * Applies elements in order, and gives false as soon as one could not be finished because the output was full.
 * It asks for each only once the one before is done, so a generator may choose the next from the operator's state.
 */
export function runLoop(operator: WindowOperator<never>, elements: Iterable<Element>): boolean {
  for (const element of elements) if (!apply(operator, element)) return false;
  return true;
}

function apply(operator: WindowOperator<never>, element: Element): boolean {
  switch (element.kind) {
    case 'record':
      return !operator.isOutputFull() && element.apply();
    case 'watermark':
      return operator.advanceWatermark(element.time);
    case 'clock':
      return operator.advanceClock(element.now, element.through);
    case 'end':
      return operator.end(element.latestTimestamp);
  }
}

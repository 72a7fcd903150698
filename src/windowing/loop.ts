import type { WindowOperator } from './operator.ts';

export type Element =
  | { readonly kind: 'record'; apply(): boolean }
  | { readonly kind: 'watermark'; readonly time: number }
  | { readonly kind: 'clock'; readonly now: number; readonly through: number }
  | { readonly kind: 'end'; readonly latestTimestamp: number | undefined };

/** Sets the clock as a real one moves: a timer runs once the clock has passed it. */
export function clockAt(now: number): Element {
  return { kind: 'clock', now, through: now - 1 };
}

export function runLoop(operator: WindowOperator<never>, elements: Iterable<Element>): boolean {
  return true;
}

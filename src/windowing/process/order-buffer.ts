import { listStorage } from '../aggregates/aggregator.ts';
import type { Emitter } from '../emitter.ts';
import { messageOf } from '../errors.ts';
import { CompositeKey, type Key, keptKey } from '../key.ts';
import type { Json } from '../result.ts';
import type { Stage } from '../stages/stage.ts';
import type { Cell } from '../state/cell.ts';
import { StageState } from '../state/stage-state.ts';
import { fromStored } from '../state/stored-value.ts';
import type { Placed, Placement } from '../windows/placement.ts';
import { windowOf } from '../windows/window.ts';

/** An event's key, as a list if it was an array, and the event in its stored form. */
type Waiting = [key: string | string[], event: Json];

/**
 * `inOrder`: a stage before the process, in which events wait for the watermark. Those of one timestamp share a cell
 * one millisecond long, so the order of timers is their order, and puts them before the process's timers of that time.
 */
export class OrderBuffer implements Stage {
  readonly timersOwner = 'process';
  readonly hasCustomTimers = false;
  readonly entrance: Placement<unknown> = this;
  readonly state: StageState;
  readonly emitter: Emitter;
  readonly #process: Stage;

  constructor(process: Stage) {
    const layout = { storage: listStorage, cleanupDelayMs: 0, expires: false, isBuffer: true };
    this.state = new StageState(process.state.shared, layout);
    this.emitter = process.emitter;
    this.#process = process;
  }

  place(key: Key, timestamp: number, _event: unknown, stored: unknown): Placed {
    const { state } = this;
    const waiting: Waiting = [typeof key === 'object' ? JSON.parse(key.text) : keptKey(key), stored as Json];
    if (timestamp <= state.watermark) return 'none';
    const cell = state.cells.newest(String(timestamp));
    if (cell === undefined) state.create(String(timestamp), windowOf(timestamp, timestamp + 1), [waiting]);
    else {
      state.touch(cell);
      (cell.contents as Waiting[]).push(waiting);
    }
    return 'all';
  }

  onTimer(): void {}

  onDeadline(cell: Cell): void {
    for (const [kept, stored] of cell.contents as Waiting[]) {
      const key = typeof kept === 'string' ? kept : new CompositeKey(kept);
      try {
        this.#process.entrance.place(key, cell.window.start, fromStored(stored), undefined, undefined);
      } catch (error) {
        // Its record was accepted long ago, so it is too late for a reject.
        const problem = `The event at ${cell.window.start} changed nothing. ${messageOf(error)}`;
        this.emitter.report(String(key), null, problem, stored);
      }
    }
    this.state.remove(cell);
  }

  closeAtEnd(cell: Cell): void {
    this.onDeadline(cell);
  }
}

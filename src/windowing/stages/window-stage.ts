import type { StageContext } from '../emitter.ts';
import type { Key } from '../key.ts';
import type { Cell } from '../state/cell.ts';
import { StageState } from '../state/stage-state.ts';
import { isSet } from '../state/timers.ts';
import { NEVER } from '../time.ts';
import { hasBuiltInTimers, traitsOf } from '../triggers/traits.ts';
import type { TimeDomain } from '../triggers/trigger.ts';
import { TriggerRunner } from '../triggers/trigger-runner.ts';
import { WindowEmitter } from '../window-emitter.ts';
import type { StageAggregator, WindowSpec } from '../window-spec.ts';
import type { WindowAssigner } from '../windows/assigner.ts';
import { EmptyWindows } from '../windows/empty-windows.ts';
import type { Detailed } from '../windows/kinds.ts';
import type { Placed, Placement, StageParts } from '../windows/placement.ts';
import { canSlice, SlicedPlacement } from '../windows/slices.ts';
import { END_OF_TIME } from '../windows/window.ts';
import type { Stage } from './stage.ts';

export interface AssignedSpec<Event> extends WindowSpec<Event> {
  readonly window: WindowAssigner<Event>;
}

/** Windows, a trigger and an aggregate: what Flink calls a window operator. */
export class WindowStage<Event> implements Stage {
  readonly timersOwner = 'trigger';
  readonly hasCustomTimers: boolean;
  readonly state: StageState;
  readonly emitter: WindowEmitter;
  readonly triggers: TriggerRunner<Event>;
  readonly placement: Placement<Event>;
  readonly entrance: Placement<Event>;
  /** Its own copy, in which the aggregator can be exchanged for its checked twin. */
  readonly spec: Omit<AssignedSpec<Event>, 'aggregator'> & { aggregator: StageAggregator<Event> };
  readonly #aggregator: StageAggregator<Event>;
  readonly #slices: SlicedPlacement<Event> | undefined;
  readonly #emptyWindows: EmptyWindows<Event> | undefined;

  constructor(given: AssignedSpec<Event>, context: StageContext) {
    const spec = { ...given };
    const emitter = new WindowEmitter(context, spec);
    const { window, aggregator, reportEmptyForMs } = spec;
    const sliced = canSlice(spec);
    this.state = new StageState(context.state, {
      storage: aggregator.storage,
      cleanupDelayMs: sliced || window.kind === 'global' ? NEVER : spec.allowedLatenessMs,
      expires: window.kind === 'global' && window.expireAfterMs !== undefined,
    });
    this.emitter = emitter;
    this.hasCustomTimers = traitsOf(spec.trigger).kind.includes('custom');
    this.triggers = new TriggerRunner(spec, this.state, emitter);
    this.spec = spec;
    this.#aggregator = aggregator;
    const parts: StageParts<Event> = { spec, state: this.state, triggers: this.triggers, emitter };
    if (sliced && window.kind === 'sliding') this.#slices = new SlicedPlacement(parts, window);
    if (reportEmptyForMs !== undefined && 'gridIn' in window) {
      this.#emptyWindows = new EmptyWindows(parts, window, reportEmptyForMs);
    }
    this.placement = this.#slices ?? this.#emptyWindows ?? window.placement(parts);
    const isPlain = window.detailOf === undefined && aggregator.holdsNothing === undefined;
    this.entrance = isPlain ? this.placement : { place: this.#unpackAndPlace.bind(this) };
  }

  onTimer(cell: Cell, domain: TimeDomain, time: number): void {
    if (this.#slices !== undefined) this.#slices.onTimer(cell, time);
    else this.triggers.onTimer(cell, domain, time, false);
  }

  onDeadline(cell: Cell, domain: TimeDomain, time: number): void {
    if (this.spec.window.kind === 'global') this.#expire(cell, time);
    else if (!this.#emptyWindows?.close(cell, time, this.state.watermark === END_OF_TIME)) {
      this.triggers.onTimer(cell, domain, time, true);
    }
  }

  closeAtEnd(cell: Cell): void {
    const { window, onClose, followsPrevious } = this.spec;
    const { maxTimestamp } = cell.window;
    if (this.state.eventTimers.isRegistered(cell, END_OF_TIME)) this.triggers.onTimer(cell, 'event', END_OF_TIME, true);
    else if (!this.#emptyWindows?.close(cell, maxTimestamp, true)) {
      const owesResult = window.kind !== 'global' || (followsPrevious && cell.unreported);
      this.triggers.close(cell, maxTimestamp, owesResult ? 'always' : onClose);
    }
  }

  checkEachAdd(checks: boolean): void {
    this.spec.aggregator = (checks ? this.#aggregator.checked?.() : undefined) ?? this.#aggregator;
  }

  /** Closing reports what a trigger's timer would have, unless `onClose` forbids it. Ticks always have a next timer. */
  #expire(cell: Cell, time: number): void {
    const { trigger, onClose } = this.spec;
    const isLost = onClose === 'never' && cell.unreported && (isSet(cell.eventTimers) || isSet(cell.processingTimers));
    const isOwnTimer = isLost && this.hasCustomTimers && !hasBuiltInTimers(trigger);
    if (isOwnTimer && this.state.watermark < END_OF_TIME) this.state.shared.expiredTimers++;
    this.triggers.close(cell, time, onClose);
  }

  #unpackAndPlace(key: Key, timestamp: number, event: Event, admitted: unknown): Placed {
    const { window, aggregator } = this.spec;
    const { input, detail } = window.detailOf ? (admitted as Detailed) : { input: admitted, detail: undefined };
    // Only here is the time known in processing time, and an evictor needs it.
    return this.placement.place(key, timestamp, event, aggregator.holdsNothing ? [timestamp, input] : input, detail);
  }
}

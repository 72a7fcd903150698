import { Emitter, type Firing, type Outcome, type StageContext } from './emitter.ts';
import { messageOf } from './errors.ts';
import { toJsonValue } from './json-value.ts';
import type { Json, Timing, WindowBounds } from './result.ts';
import type { WindowSpec } from './window-spec.ts';

/** The emitter of a stage of windows, whose values come from its aggregate. */
export class WindowEmitter extends Emitter {
  readonly #spec: WindowSpec<never>;

  constructor(context: StageContext, spec: WindowSpec<never>) {
    super(context, spec.window.kind === 'global' && spec.window.expireAfterMs !== undefined);
    this.#spec = spec;
  }

  /** `isLastChance`: the contents are about to be dropped. A firing with none gives the aggregate's empty value. */
  emit(firing: Firing, time: number, timing: Timing, final: boolean, isLastChance: boolean): Outcome {
    const { key, window, pane, contents } = firing;
    const { aggregator } = this.#spec;
    let value: Json;
    try {
      // A run that stores nothing must still refuse what Lambda could not store. Doubling keeps that cheap.
      const checks = aggregator.fallible && firing.filled && (isLastChance || (pane & (pane - 1)) === 0);
      if (checks) aggregator.storage.save(contents);
      value = toJsonValue(firing.filled ? aggregator.result(contents, key, window) : aggregator.emptyValue());
    } catch (error) {
      this.fail(firing, `The window gave no result: ${messageOf(error)}`, isLastChance);
      return 'failed';
    }
    return this.emitValue(firing, value, time, timing, final, isLastChance);
  }

  protected override describe(window: WindowBounds | null): string {
    return super.describe(window) ?? 'the global window';
  }

  protected override savedContents(firing: Firing): Json | undefined {
    try {
      return this.#spec.aggregator.storage.save(firing.contents);
    } catch {
      // That they cannot be stored is the failure being reported.
      return undefined;
    }
  }
}

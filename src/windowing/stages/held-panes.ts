import type { Aggregator, ContentsStorage } from '../aggregates/aggregator.ts';
import type { Json } from '../result.ts';
import { fromStored, toStored } from '../state/stored-value.ts';

/** A result of the stage before, as the next stage's windows take it. */
export interface Pane {
  /** The serial of the cell that gave it. A pane takes the place of the last with the same id. */
  readonly id: number;
  /** What the stage's aggregate extracted. */
  readonly input: unknown;
  /** No later pane will take its place. */
  readonly isLast: boolean;
}

const ABSENT = Symbol('absent');

/**
 * A later stage's window. Panes that can no longer change are settled: added to the aggregate, and forgotten.
 * The open ones are kept one by one, and each firing adds them to a copy of that aggregate.
 */
export class HeldPanes {
  /** In a box, since an accumulator may be `undefined`. */
  settled: { readonly contents: unknown } | undefined = undefined;
  /** What each id that has changed since the last mark held then. */
  before: Map<number, unknown> | undefined = undefined;
  #open = new Map<number, unknown>();
  #greatestId = -1;
  #isSorted = true;

  get isEmpty(): boolean {
    return this.settled === undefined && this.#open.size === 0;
  }

  /** By id, which is the order in which the earlier windows opened: the same after any reload or rollback. */
  get open(): ReadonlyMap<number, unknown> {
    if (!this.#isSorted) this.#open = new Map([...this.#open].sort((a, b) => a[0] - b[0]));
    this.#isSorted = true;
    return this.#open;
  }

  has(id: number): boolean {
    return this.#open.has(id);
  }

  get(id: number): unknown {
    return this.#open.get(id);
  }

  set(id: number, input: unknown): void {
    const { size } = this.#open;
    this.#remember(id);
    this.#open.set(id, input);
    if (this.#open.size > size && id < this.#greatestId) this.#isSorted = false;
    this.#greatestId = Math.max(this.#greatestId, id);
  }

  delete(id: number): void {
    if (!this.#open.has(id)) return;
    this.#remember(id);
    this.#open.delete(id);
  }

  #remember(id: number): void {
    if (this.before?.has(id) === false) this.before.set(id, this.#open.has(id) ? this.#open.get(id) : ABSENT);
  }
}

/** Makes an aggregator take panes in place of events. Its `extract` still gives the inner one's input. */
export function holdingPanes<Event>(inner: Aggregator<Event>): Aggregator<Event, unknown, HeldPanes> {
  const add = (panes: HeldPanes, { id, input, isLast }: Pane): HeldPanes => {
    if (isLast) {
      const { settled } = panes;
      panes.settled = { contents: settled ? inner.add(settled.contents, input) : inner.start(input) };
      panes.delete(id);
    } else panes.set(id, input);
    return panes;
  };
  const { checked } = inner;
  return {
    kind: inner.kind,
    fallible: inner.fallible,
    storage: panesStorage(inner.storage),
    checked: checked && (() => holdingPanes(checked())),
    extract: inner.extract,
    emptyValue: () => inner.emptyValue(),
    start: (pane) => add(new HeldPanes(), pane as Pane),
    add: (panes, pane) => add(panes, pane as Pane),
    merge(into, from): HeldPanes {
      const [earlier, later] = [into.settled, from.settled];
      into.settled =
        earlier && later ? { contents: inner.merge(earlier.contents, later.contents) } : (earlier ?? later);
      for (const [id, input] of from.open) into.set(id, input);
      return into;
    },
    result({ settled, open }, key, window): unknown {
      if (open.size === 0) return settled ? inner.result(settled.contents, key, window) : inner.emptyValue();
      const inputs = open.values();
      const { storage } = inner;
      let contents = settled ? storage.load(storage.save(settled.contents)) : inner.start(inputs.next().value);
      for (const input of inputs) contents = inner.add(contents, input);
      return inner.result(contents, key, window);
    },
  };
}

/** The settled part in a list of one, or of none. Ids are each the step from the one before. */
type SavedPanes = [settled: Json[], ids: number[], inputs: Json[], removedIds: number[]];

interface PanesMark {
  readonly settled: HeldPanes['settled'];
  readonly inner: unknown;
}

function panesStorage(inner: ContentsStorage<unknown>): ContentsStorage<HeldPanes, PanesMark> {
  const save = (panes: HeldPanes, settled: Json[], changed: Iterable<number>): SavedPanes => {
    const saved: SavedPanes = [settled, [], [], []];
    let previous = 0;
    for (const id of changed) {
      if (!panes.has(id)) {
        saved[3].push(id);
        continue;
      }
      saved[1].push(id - previous);
      saved[2].push(toStored(panes.get(id), 'A result of the stage before'));
      previous = id;
    }
    return saved;
  };
  const loadOnto = (panes: HeldPanes, saved: Json): HeldPanes => {
    const [settled, ids, inputs, removedIds] = saved as SavedPanes;
    panes.before = undefined;
    for (const part of settled) {
      panes.settled = { contents: panes.settled ? inner.loadOnto(panes.settled.contents, part) : inner.load(part) };
    }
    for (const id of removedIds) panes.delete(id);
    for (let row = 0, id = 0; row < ids.length; row++) {
      id += ids[row] as number;
      panes.set(id, fromStored(inputs[row] as Json));
    }
    return panes;
  };
  return {
    save: (panes) => save(panes, panes.settled ? [inner.save(panes.settled.contents)] : [], panes.open.keys()),
    load: (saved) => loadOnto(new HeldPanes(), saved),
    loadOnto,
    mark(panes): PanesMark {
      panes.before = new Map();
      return { settled: panes.settled, inner: panes.settled && inner.mark(panes.settled.contents) };
    },
    rollBack(panes, mark): HeldPanes {
      const { before = [] } = panes;
      panes.before = undefined;
      panes.settled = mark.settled && { contents: inner.rollBack(mark.settled.contents, mark.inner) };
      for (const [id, input] of before) {
        if (input === ABSENT) panes.delete(id);
        else panes.set(id, input);
      }
      return panes;
    },
    saveSince(panes, mark): Json {
      const { settled, before } = panes;
      const changed = before?.keys() ?? [];
      // The box is new whenever something has been added.
      if (settled === undefined || settled === mark.settled) return save(panes, [], changed);
      const part = mark.settled ? inner.saveSince(settled.contents, mark.inner) : inner.save(settled.contents);
      return save(panes, [part], changed);
    },
  };
}

import type { Aggregator, ContentsStorage } from '../aggregates/aggregator.ts';
import type { Json } from '../result.ts';
import { fromStored, isPlainJson, toStored } from '../state/stored-value.ts';
import { OpenPanes } from './open-panes.ts';

/** A result of the stage before, as the next stage's windows take it. */
export interface Pane {
  /** The serial of the cell that gave it. A pane takes the place of the last with the same id. */
  readonly id: number;
  /** What the stage's aggregate extracted. */
  readonly input: unknown;
  /** No later pane will take its place. */
  readonly isLast: boolean;
}

/**
 * A later stage's window. Panes that can no longer change are settled: added to the aggregate, and forgotten.
 * The open ones are kept one by one, and each firing adds them to a copy of that aggregate.
 */
export interface HeldPanes {
  /** In a box, since an accumulator may be `undefined`. The box is new whenever something has been added. */
  settled: { readonly contents: unknown } | undefined;
  readonly open: OpenPanes;
}

function noPanes(): HeldPanes {
  return { settled: undefined, open: new OpenPanes() };
}

/** Makes an aggregator take panes in place of events. Its `extract` still gives the inner one's input. */
export function holdingPanes<Event>(inner: Aggregator<Event>): Aggregator<Event, unknown, HeldPanes> {
  const add = (panes: HeldPanes, { id, input, isLast }: Pane): HeldPanes => {
    const { settled, open } = panes;
    if (isLast) {
      panes.settled = { contents: settled ? inner.add(settled.contents, input) : inner.start(input) };
      open.delete(id);
    } else open.set(id, input);
    return panes;
  };
  const { checked, storage } = inner;
  return {
    kind: inner.kind,
    fallible: inner.fallible,
    storage: panesStorage(storage),
    checked: checked && (() => holdingPanes(checked())),
    extract: inner.extract,
    emptyValue: () => inner.emptyValue(),
    start: (pane) => add(noPanes(), pane as Pane),
    add: (panes, pane) => add(panes, pane as Pane),
    merge(into, from): HeldPanes {
      const [earlier, later] = [into.settled, from.settled];
      into.settled =
        earlier && later ? { contents: inner.merge(earlier.contents, later.contents) } : (earlier ?? later);
      const { ids, inputs } = from.open.inOrder();
      for (const [place, id] of ids.entries()) into.open.set(id, inputs[place]);
      return into;
    },
    result({ settled, open }, key, window): unknown {
      if (open.size === 0) return settled ? inner.result(settled.contents, key, window) : inner.emptyValue();
      const { inputs } = open.inOrder();
      let contents = settled ? storage.load(storage.save(settled.contents)) : inner.start(inputs[0]);
      for (let place = settled ? 0 : 1; place < inputs.length; place++) contents = inner.add(contents, inputs[place]);
      return inner.result(contents, key, window);
    },
  };
}

/**
 * The settled part is in a list of one, or of none. Ids are each the step from the one before. Inputs that are all
 * plain JSON stand for themselves, which spares copying them.
 */
type SavedPanes = [settled: Json[], ids: number[], inputs: Json[], arePlain: boolean, removedIds: number[]];

interface PanesMark {
  readonly settled: HeldPanes['settled'];
  readonly inner: unknown;
}

function savePanes(open: OpenPanes, settled: Json[], ids: readonly number[]): SavedPanes {
  const held = ids.filter((id) => open.has(id));
  const inputs = held.map((id) => open.get(id));
  const arePlain = inputs.every((input) => isPlainJson(input));
  return [
    settled,
    held.map((id, row) => id - (row === 0 ? 0 : (held[row - 1] as number))),
    arePlain ? (inputs as Json[]) : inputs.map((input) => toStored(input, 'A result of the stage before')),
    arePlain,
    held.length === ids.length ? [] : ids.filter((id) => !open.has(id)),
  ];
}

function panesStorage(inner: ContentsStorage<unknown>): ContentsStorage<HeldPanes, PanesMark> {
  const loadOnto = (panes: HeldPanes, saved: Json): HeldPanes => {
    const [settled, steps, inputs, arePlain, removedIds] = saved as SavedPanes;
    panes.open.unmark();
    for (const part of settled) {
      panes.settled = { contents: panes.settled ? inner.loadOnto(panes.settled.contents, part) : inner.load(part) };
    }
    for (const id of removedIds) panes.open.delete(id);
    for (let row = 0, id = 0; row < steps.length; row++) {
      id += steps[row] as number;
      panes.open.set(id, arePlain ? inputs[row] : fromStored(inputs[row] as Json));
    }
    return panes;
  };
  return {
    save: ({ settled, open }) => savePanes(open, settled ? [inner.save(settled.contents)] : [], open.inOrder().ids),
    load: (saved) => loadOnto(noPanes(), saved),
    loadOnto,
    mark({ settled, open }): PanesMark {
      open.mark();
      return { settled, inner: settled && inner.mark(settled.contents) };
    },
    rollBack({ open }, mark): HeldPanes {
      open.rollBack();
      return { settled: mark.settled && { contents: inner.rollBack(mark.settled.contents, mark.inner) }, open };
    },
    saveSince({ settled, open }, mark): Json {
      if (settled === undefined || settled === mark.settled) return savePanes(open, [], open.changedIds());
      const part = mark.settled ? inner.saveSince(settled.contents, mark.inner) : inner.save(settled.contents);
      return savePanes(open, [part], open.changedIds());
    },
  };
}

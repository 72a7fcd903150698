import { mayHoldWrapper } from './wrappers.ts';

/** What has been seen at one place in the records. Strings, numbers and the like are expected anywhere. */
export interface Shape {
  object?: ObjectShape;
  /** The shape of a list's items. */
  items?: Shape;
}

export interface ObjectShape {
  /** Every order of keys that has been seen is this list with some left out. A key may be in it more than once. */
  readonly order: string[];
  readonly fields: Map<string, Shape>;
}

/** These bound the compiled code. Objects whose keys are ids, and so never repeat, soon reach them. */
const MAX_FIELDS = 100;
const MAX_PARTS = 400;
const MAX_DEPTH = 12;
/** A key that is written in one usual way, with a byte for each character. */
const PLAIN_KEY = /^[ !#-[\]-~]{1,64}$/;

/**
 * Assigning a key of `Object.prototype`, such as `__proto__`, may not make a field. And with no key of a wrapper in
 * a shape, a record that fits it is known to be none.
 */
function isLearnable(key: string): boolean {
  return PLAIN_KEY.test(key) && !(key in Object.prototype) && !mayHoldWrapper(`"${key}"`);
}

/** The shape that a stream's records share, widened to fit each record that it is shown. */
export class LearntShape {
  readonly root: Shape = {};
  /** Grows whenever the shape does. */
  parts = 0;

  learn(record: unknown): void {
    if (!Array.isArray(record)) this.#widen(this.root, record, 0);
  }

  #widen(shape: Shape, value: unknown, depth: number): void {
    if (typeof value !== 'object' || value === null || depth > MAX_DEPTH || this.parts >= MAX_PARTS) return;
    if (Array.isArray(value)) {
      shape.items ??= this.#counted({});
      for (const item of value) this.#widen(shape.items, item, depth + 1);
    } else {
      shape.object ??= this.#counted({ order: [], fields: new Map() });
      this.#widenObject(shape.object, value, depth);
    }
  }

  #widenObject({ order, fields }: ObjectShape, object: object, depth: number): void {
    let next = 0;
    for (const [key, value] of Object.entries(object)) {
      const found = order.indexOf(key, next);
      if (found >= 0) next = found + 1;
      else if (order.length < MAX_FIELDS && isLearnable(key)) order.splice(next++, 0, this.#counted(key));
      else return;
      if (!fields.has(key)) fields.set(key, {});
      this.#widen(fields.get(key) as Shape, value, depth + 1);
    }
  }

  #counted<Part>(part: Part): Part {
    this.parts++;
    return part;
  }
}

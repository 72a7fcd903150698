import { hash } from 'node:crypto';
import type { Key } from '../windowing/key.ts';

/** Each set is the end of the time that it covers, and its hashes run together. */
export type SavedIds = [end: number, hashes: string][];

/** 72 bits in base64. */
const HASH_LENGTH = 12;
const SETS_PER_SPAN = 8;

export function hashId(id: string): string {
  return hash('sha256', id, 'base64').slice(0, HASH_LENGTH);
}

/**
 * Hashes of the ids seen lately, in sets that are only added to and expire whole. An id is recognised for at least
 * the span, and at most an eighth longer.
 */
export class RecentIds {
  readonly #spanMs: number;
  readonly #widthMs: number;
  /** By the end of the time that each set covers, which stays meaningful if a deployment changes the span. */
  readonly #sets = new Map<number, Set<string>>();
  #added: Map<number, string[]> | undefined;

  constructor(spanMs: number) {
    this.#spanMs = spanMs;
    this.#widthMs = Math.ceil(spanMs / SETS_PER_SPAN);
  }

  get size(): number {
    return [...this.#sets.values()].reduce((total, set) => total + set.size, 0);
  }

  get hasAdded(): boolean {
    return this.#added !== undefined && this.#added.size > 0;
  }

  has(hashed: string, time: number): boolean {
    for (const [end, set] of this.#sets) {
      if (end > time - this.#spanMs && end - this.#widthMs <= time + this.#spanMs && set.has(hashed)) return true;
    }
    return false;
  }

  add(hashed: string, time: number): void {
    const end = (Math.floor(time / this.#widthMs) + 1) * this.#widthMs;
    this.#setAt(end).add(hashed);
    if (this.#added === undefined) return;
    const added = this.#added.get(end);
    if (added === undefined) this.#added.set(end, [hashed]);
    else added.push(hashed);
  }

  /** Drops the sets that no id from `time` on could be a repeat of. */
  expire(time: number): void {
    for (const end of this.#sets.keys()) {
      if (end <= time - this.#spanMs) this.#sets.delete(end);
    }
  }

  /** Starts noting what is added, for `saveAdded` and `rollBack`. */
  begin(): void {
    this.#added = new Map();
  }

  rollBack(): void {
    for (const [end, added] of this.#added ?? []) {
      const set = this.#setAt(end);
      for (const hashed of added) set.delete(hashed);
      if (set.size === 0) this.#sets.delete(end);
    }
    this.#added = undefined;
  }

  saveAdded(): SavedIds {
    return [...(this.#added ?? [])].map(([end, added]) => [end, added.join('')]);
  }

  saveAll(): SavedIds {
    return [...this.#sets].map(([end, set]) => [end, [...set].join('')]);
  }

  load(saved: SavedIds): void {
    for (const [end, hashes] of saved) {
      const set = this.#setAt(end);
      for (let at = 0; at < hashes.length; at += HASH_LENGTH) set.add(hashes.slice(at, at + HASH_LENGTH));
    }
  }

  #setAt(end: number): Set<string> {
    let set = this.#sets.get(end);
    if (set === undefined) {
      set = new Set();
      this.#sets.set(end, set);
    }
    return set;
  }
}

/** An `eventId` counts within its key, so that the verdict does not depend on how keys fall into partitions. */
export function hashEventId(key: Key, eventId: string): string {
  return hashId(JSON.stringify([String(key), eventId]));
}

import assert from 'node:assert/strict';
import type { Table } from '../src/account/dynamodb/table.ts';
import type { VirtualTime } from '../src/account/virtual-time.ts';
import { PARTITION_KEY, SORT_KEY } from '../src/aws/config.ts';
import type { Item } from '../src/aws/result-row.ts';
import { blobsOf, type Head, headFromText, unpackHead } from '../src/runtime/storage/head.ts';
import { segmentNames } from '../src/runtime/storage/segments.ts';

export interface Commit {
  readonly at: number;
  readonly partition: number;
  readonly version: number;
  readonly head: Head;
  readonly segments: readonly string[];
}

/** Every head that the state table has held. What must be true at every moment is checked as the table changes. */
export class Commits {
  readonly all: Commit[] = [];
  /** By partition. */
  readonly latest: Commit[] = [];
  onCommit: ((commit: Commit) => void) | undefined;
  readonly #stored = new Map<number, Set<string>>();

  constructor(table: Table, time: VirtualTime, onBreach: (error: unknown) => void) {
    table.onStore = (key, item): void => {
      try {
        this.#note(key, item, time.now);
      } catch (error) {
        onBreach(error);
      }
    };
  }

  /** The names of the segments that the table holds. */
  stored(partition: number): Set<string> {
    if (!this.#stored.has(partition)) this.#stored.set(partition, new Set());
    return this.#stored.get(partition) as Set<string>;
  }

  #note(key: Item, item: Item | undefined, at: number): void {
    const [kind, number] = String(key[PARTITION_KEY]?.S).split('#');
    const partition = Number(number);
    const stored = this.stored(partition);
    if (kind !== 'segments') this.#noteHead(partition, item as Item, at);
    else if (item === undefined) stored.delete(key[SORT_KEY]?.S as string);
    else stored.add(key[SORT_KEY]?.S as string);
    for (const name of this.latest[partition]?.segments ?? []) {
      assert.ok(stored.has(name), `the head names only segments that exist: ${name}`);
    }
  }

  #noteHead(partition: number, item: Item, at: number): void {
    const version = Number(item.version?.N);
    const head = headFromText(
      unpackHead({ format: Number(item.format?.N), version, body: item.body?.B as Uint8Array }),
    );
    const before = this.latest[partition];
    const commit = { at, partition, version, head, segments: blobsOf(head).flatMap(segmentNames) };
    this.all.push(commit);
    this.latest[partition] = commit;
    this.onCommit?.(commit);
    assert.equal(version, (before?.version ?? 0) + 1, 'each commit follows the one before');
    assert.ok(head.time.watermark >= (before?.head.time.watermark ?? -Infinity), 'the watermark never goes back');
    assert.ok(head.time.passed >= (before?.head.time.passed ?? -Infinity), "a partition's clock never goes back");
  }
}

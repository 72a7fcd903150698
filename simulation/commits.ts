import assert from 'node:assert/strict';
import type { Deployment } from '../src/account/deployment.ts';
import { PARTITION_KEY, SORT_KEY } from '../src/aws/config.ts';
import type { Item } from '../src/aws/result-row.ts';
import { blobsOf, type Head, headFromText, unpackHead } from '../src/runtime/storage/head.ts';
import { segmentNames } from '../src/runtime/storage/segments.ts';
import { partitionsIn } from '../src/runtime/storage/shape.ts';
import { JSON_LONG_AGO } from '../src/windowing/exchange/moment.ts';
import { type Outputs, outputsOf } from './timeline.ts';

export interface Commit {
  readonly at: number;
  readonly partition: number;
  readonly version: number;
  readonly head: Head;
  readonly segments: readonly string[];
  /** Only in a seed whose commits may be undone, or their output lost. */
  readonly outputs: Outputs | undefined;
}

export interface Backup {
  readonly latest: readonly Commit[];
  readonly standing: readonly Commit[];
}

/** Every head that the state table has held. What must be true at every moment is checked as the table changes. */
export class Commits {
  readonly all: Commit[] = [];
  /** By partition. */
  latest: Commit[] = [];
  /** Those that no restore has undone, and no rebuild has set aside. */
  standing: Commit[] = [];
  /** Segments that a head may name though they are gone, since it was not the job that made it so. */
  readonly excused = new Set<string>();
  onCommit: ((commit: Commit) => void) | undefined;
  readonly #stored = new Map<number, Map<string, Uint8Array>>();
  readonly #keepsOutputs: boolean;
  #isRestoring = false;

  constructor(
    { stateTable, segmentsBucket, account }: Deployment,
    keepsOutputs: boolean,
    onBreach: (error: unknown) => void,
  ) {
    this.#keepsOutputs = keepsOutputs;
    const checked = (note: () => void): void => {
      try {
        note();
      } catch (error) {
        onBreach(error);
      }
    };
    stateTable.onStore = (key, item): void => checked(() => this.#noteItem(key, item, account.time.now));
    segmentsBucket.onPut = (key, body): void => checked(() => this.#noteObject(key, body));
    segmentsBucket.onDelete = (key): void => checked(() => this.#noteObject(key, undefined));
  }

  /** The segments that the table and the bucket hold. */
  stored(partition: number): Map<string, Uint8Array> {
    if (!this.#stored.has(partition)) this.#stored.set(partition, new Map());
    return this.#stored.get(partition) as Map<string, Uint8Array>;
  }

  backUp(): Backup {
    return { latest: this.latest.slice(), standing: this.standing.slice() };
  }

  restore({ latest, standing }: Backup, putItemsBack: () => void): void {
    this.#isRestoring = true;
    putItemsBack();
    this.#isRestoring = false;
    [this.latest, this.standing] = [latest.slice(), standing.slice()];
    for (const name of latest.flatMap(({ segments }) => segments)) this.excused.add(name);
  }

  #noteItem(key: Item, item: Item | undefined, at: number): void {
    const [kind, number] = String(key[PARTITION_KEY]?.S).split('#');
    const partition = Number(number);
    // The item through which writers share their quiet checks is no head.
    if (partition < 0) return;
    if (kind === 'segments') this.noteSegment(partition, key[SORT_KEY]?.S as string, item?.body?.B);
    else if (!this.#isRestoring) this.#noteHead(partition, item as Item, at);
  }

  #noteObject(key: string, bytes: Uint8Array | undefined): void {
    const [, partition, name] = key.split('/');
    this.noteSegment(Number(partition), name as string, bytes);
  }

  noteSegment(partition: number, name: string, bytes: Uint8Array | undefined): void {
    if (bytes !== undefined) this.stored(partition).set(name, bytes);
    else this.stored(partition).delete(name);
    if (!this.#isRestoring) this.#checkSegments(partition);
  }

  #checkSegments(partition: number): void {
    const stored = this.stored(partition);
    const missing = this.latest[partition]?.segments.find((name) => !stored.has(name) && !this.excused.has(name));
    assert.equal(missing, undefined, `the head names only segments that exist: ${missing}`);
  }

  #noteHead(partition: number, item: Item, at: number): void {
    const version = Number(item.version?.N);
    const head = headFromText(
      unpackHead({ format: Number(item.format?.N), version, body: item.body?.B as Uint8Array }),
    );
    const before = this.latest[partition];
    const outputs = this.#keepsOutputs ? outputsOf(head, before?.head, this.stored(partition)) : undefined;
    const commit = { at, partition, version, head, segments: blobsOf(head).flatMap(segmentNames), outputs };
    const isRecovery = head.recoveredAt !== undefined && head.recoveredAt !== before?.head.recoveredAt;
    const isRebuild = isRecovery && head.rebuiltAt !== before?.head.rebuiltAt;
    if (isRebuild) this.standing = this.standing.filter((other) => other.partition !== partition);
    this.standing.push(commit);
    this.all.push(commit);
    this.latest[partition] = commit;
    this.onCommit?.(commit);
    assert.ok(
      version === (before?.version ?? 0) + 1 || (isRecovery && version > (before?.version ?? 0)),
      'each commit follows the one before',
    );
    const { cut } = this.latest[0]?.head ?? {};
    assert.ok(head.stateVersion >= (cut?.stateVersion ?? 0), 'no former partition commits after the cut');
    if (cut !== undefined && partition < partitionsIn(head.shape) && head.sealed === undefined) {
      const former = this.all.filter((other) => other.head.stateVersion < cut.stateVersion);
      const closed = Math.max(...former.map((other) => other.head.time.watermark));
      assert.ok(head.time.watermark >= closed, 'what a former partition has closed stays closed');
    }
    // The writer of the later stages follows its senders from the start of each stateVersion.
    const hasFollowed = before?.head.exchange !== undefined && before.head.lineage === head.lineage;
    const least = partition >= partitionsIn(head.shape) && !hasFollowed ? undefined : before?.head.time.watermark;
    assert.ok(head.time.watermark >= (least ?? -Infinity) || isRebuild, 'the watermark never goes back');
    assert.ok(head.time.passed >= (before?.head.time.passed ?? -Infinity), "a partition's clock never goes back");
    const told = partition < partitionsIn(head.shape) ? head.exchange?.told : undefined;
    assert.ok(
      !told || told.hasEnded || Math.max(head.time.passed, JSON_LONG_AGO) >= told.reach.processing,
      'a sender keeps to the time that it reported',
    );
    this.#checkSegments(partition);
  }
}

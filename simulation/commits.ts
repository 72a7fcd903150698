import assert from 'node:assert/strict';
import type { Deployment } from '../src/account/deployment.ts';
import { PARTITION_KEY, SORT_KEY } from '../src/aws/config.ts';
import type { Item } from '../src/aws/result-row.ts';
import { partitionsIn } from '../src/runtime/change/fingerprint.ts';
import { blobsOf, type Checkpoint } from '../src/runtime/checkpoint/checkpoint.ts';
import { checkpointFromText, unpackCheckpoint } from '../src/runtime/checkpoint/codec.ts';
import { exchangeStateOf } from '../src/runtime/shuffle/exchange-codec.ts';
import { segmentNames } from '../src/runtime/storage/segments.ts';
import { JSON_LONG_AGO } from '../src/windowing/exchange/moment.ts';
import { type Outputs, outputsOf } from './timeline.ts';

export interface Commit {
  readonly at: number;
  readonly partition: number;
  readonly version: number;
  readonly checkpoint: Checkpoint;
  readonly segments: readonly string[];
  /** Empty except in a seed whose commits may be undone, or their output lost. */
  readonly outputs: Outputs;
}

export interface Backup {
  readonly latest: readonly Commit[];
  readonly standing: readonly Commit[];
}

const NO_OUTPUTS: Outputs = { results: [], rejects: [] };

/** Every checkpoint that the state table has held. What must be true at every moment is checked as the table changes. */
export class Commits {
  readonly all: Commit[] = [];
  /** By partition. */
  latest: Commit[] = [];
  /** Those that no restore has undone, and no rebuild has set aside. */
  standing: Commit[] = [];
  /** Segments that a checkpoint may name though they are gone, since it was not the job that made it so. */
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
    // The item through which writers share their idleness checks is no checkpoint.
    if (partition < 0) return;
    if (kind === 'segments') this.noteSegment(partition, key[SORT_KEY]?.S as string, item?.body?.B);
    else if (!this.#isRestoring) this.#noteCheckpoint(partition, item as Item, at);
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
    assert.equal(missing, undefined, `the checkpoint names only segments that exist: ${missing}`);
  }

  #noteCheckpoint(partition: number, item: Item, at: number): void {
    const version = Number(item.version?.N);
    const checkpoint = checkpointFromText(
      unpackCheckpoint({ format: Number(item.format?.N), version, body: item.body?.B as Uint8Array }),
    );
    const before = this.latest[partition];
    const outputs = this.#keepsOutputs ? outputsOf(checkpoint, before?.checkpoint, this.stored(partition)) : NO_OUTPUTS;
    const commit = { at, partition, version, checkpoint, segments: blobsOf(checkpoint).flatMap(segmentNames), outputs };
    const isRecovery =
      checkpoint.recoveredAt !== undefined && checkpoint.recoveredAt !== before?.checkpoint.recoveredAt;
    const isRebuild = isRecovery && checkpoint.rebuiltAt !== before?.checkpoint.rebuiltAt;
    if (isRebuild) this.standing = this.standing.filter((other) => other.partition !== partition);
    this.standing.push(commit);
    this.all.push(commit);
    this.latest[partition] = commit;
    this.onCommit?.(commit);
    assert.ok(
      version === (before?.version ?? 0) + 1 || (isRecovery && version > (before?.version ?? 0)),
      'each commit follows the one before',
    );
    const { repartition } = this.latest[0]?.checkpoint ?? {};
    assert.ok(
      checkpoint.stateVersion >= (repartition?.stateVersion ?? 0),
      'no former partition commits after the change',
    );
    if (
      repartition !== undefined &&
      partition < partitionsIn(checkpoint.fingerprint) &&
      checkpoint.fenced === undefined
    ) {
      const former = this.all.filter((other) => other.checkpoint.stateVersion < repartition.stateVersion);
      const closed = Math.max(...former.map((other) => other.checkpoint.time.watermark));
      assert.ok(checkpoint.time.watermark >= closed, 'what a former partition has closed stays closed');
    }
    // The writer of the later stages follows its senders from the start of each stateVersion.
    const hasFollowed = before?.checkpoint.peers !== undefined && before.checkpoint.epoch === checkpoint.epoch;
    const least =
      partition >= partitionsIn(checkpoint.fingerprint) && !hasFollowed ? undefined : before?.checkpoint.time.watermark;
    assert.ok(checkpoint.time.watermark >= (least ?? -Infinity) || isRebuild, 'the watermark never goes back');
    assert.ok(
      checkpoint.time.passed >= (before?.checkpoint.time.passed ?? -Infinity),
      "a partition's clock never goes back",
    );
    const told = partition < partitionsIn(checkpoint.fingerprint) ? exchangeStateOf(checkpoint)?.told : undefined;
    assert.ok(
      !told || told.hasEnded || Math.max(checkpoint.time.passed, JSON_LONG_AGO) >= told.frontier.processing,
      'a sender keeps to the time that it reported',
    );
    this.#checkSegments(partition);
  }
}

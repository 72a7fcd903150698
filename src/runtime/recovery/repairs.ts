import { blobsOf, type Checkpoint } from '../checkpoint/checkpoint.ts';
import { outboxesOf } from '../outbox/outbox.ts';
import { StateBehind } from '../sources/state-behind.ts';
import { isOutOfReach } from '../storage/segments.ts';
import { dropUnreadable, holdsSegment, lostSegment, predatesRecovery } from './lost-segments.ts';
import { type RecoverySetting, type Repair, recover } from './recover.ts';
import { Witness } from './witness.ts';

const PUT_BACK = 'The state table has been put back, or emptied';
const SEGMENTS_GONE = 'The restored state names segments that have since been deleted';
const MESSAGES_GONE = 'Results on their way to the later stages are missing';
const OUTPUT_GONE =
  'Undelivered results or rejects are missing from storage, and have been given up. If the state table was restored, ' +
  'they may have been delivered before that';

/** One container's reasons to think that a partition's stored checkpoint is wrong, and what is done about each. */
export class Repairs {
  readonly witness: Witness;
  readonly #setting: RecoverySetting;
  #highestVersion = 0;
  #behind: { readonly found: StateBehind; readonly epoch: string } | undefined;
  #missing: string | undefined;

  constructor(setting: RecoverySetting) {
    this.witness = new Witness(setting.ports, setting.partition);
    this.#setting = setting;
  }

  /** Only a checkpoint that is read from now on can tell a lost segment from one that a later commit deleted. */
  get hasDoubts(): boolean {
    return this.#missing !== undefined;
  }

  noteVersion(version: number): void {
    this.#highestVersion = Math.max(this.#highestVersion, version);
  }

  noteBehind(found: StateBehind, epoch: string): void {
    this.#behind = { found, epoch };
  }

  noteMissing(segment: string): void {
    this.#missing = segment;
  }

  /** Changes the checkpoint, whose stored version is `stored`, if it needs that before any other work. */
  async mend(checkpoint: Checkpoint, stored: number): Promise<Repair | undefined> {
    const now = this.#setting.ports.clock.now();
    if (stored < this.#highestVersion || this.witness.isAheadOf(checkpoint)) {
      // A checkpoint that is new takes its time from partition 0's, which may have read the whole stream again by now.
      const rebuiltAt = stored === 0 ? now : undefined;
      return this.#recover(checkpoint, stored, new StateBehind(PUT_BACK, { rebuiltAt, undoesCommits: true }));
    }
    if (this.#behind?.epoch === checkpoint.epoch) return this.#recover(checkpoint, stored, this.#behind.found);
    const missing = this.#missing;
    this.#behind = undefined;
    if (missing !== undefined && holdsSegment(blobsOf(checkpoint), missing))
      return this.#mendMissing(checkpoint, stored, missing);
    this.#missing = undefined;
    return undefined;
  }

  #recover(checkpoint: Checkpoint, stored: number, found: StateBehind): Repair {
    const repair = recover(checkpoint, stored, found, this.#setting);
    this.witness.settle(checkpoint);
    return repair;
  }

  async #mendMissing(checkpoint: Checkpoint, stored: number, missing: string): Promise<Repair> {
    const { ports, partition } = this.#setting;
    const { clock, store } = ports;
    const isOutput = outboxesOf(checkpoint).some(({ log }) => holdsSegment(log.links, missing));
    if (!isOutput && predatesRecovery(checkpoint, missing)) {
      return this.#recover(checkpoint, stored, new StateBehind(SEGMENTS_GONE, { rebuiltAt: clock.now() }));
    }
    // Open windows are not given up while their segment might be put back, nor is output that is only out of reach.
    if (!isOutput || isOutOfReach(missing, store)) {
      this.#missing = undefined;
      throw lostSegment(partition, missing);
    }
    const present = new Set(await store.listSegments(partition));
    const isGone = (segment: string): boolean =>
      segment === missing || !(present.has(segment) || isOutOfReach(segment, store));
    const count = dropUnreadable(checkpoint.results, isGone) + dropUnreadable(checkpoint.rejects, isGone);
    if (count > 0) checkpoint.lostOutput = { at: clock.now(), count };
    const warnings = count > 0 ? [{ message: OUTPUT_GONE, count }] : [];
    const isLoss = count > 0;
    if (!checkpoint.toPeers || dropUnreadable(checkpoint.toPeers, isGone) === 0)
      return { version: stored + 1, warnings, isLoss };
    const repair = this.#recover(checkpoint, stored, new StateBehind(MESSAGES_GONE));
    return { ...repair, warnings: [...warnings, ...repair.warnings], isLoss };
  }
}

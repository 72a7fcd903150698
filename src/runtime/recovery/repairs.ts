import type { Job } from '../../job/job.ts';
import type { Ports } from '../ports.ts';
import { lossText } from '../progress/gaps.ts';
import { blobsOf, type Head, outboxesOf } from '../storage/head.ts';
import { isInBucket } from '../storage/segments.ts';
import { dropUnreadable, lostSegment, names, predatesRecovery } from './lost-segments.ts';
import { recover, StateBehind } from './recover.ts';
import { Witness } from './witness.ts';

/** A commit that does nothing but mend the head, and what to say once it has landed. */
export interface Repair {
  readonly version: number;
  readonly warnings: readonly [message: string, details: Record<string, unknown>][];
  readonly isLoss: boolean;
}

const PUT_BACK = 'The state table has been put back, or emptied';
const SEGMENTS_GONE = 'The restored state names segments that have since been deleted';
const OUTPUT_GONE =
  'Undelivered results or rejects are missing from storage, and have been given up. If the state table was restored, ' +
  'they may have been delivered before that';

/** One container's reasons to think that a partition's stored head is wrong, and what is done about each. */
export class Repairs {
  readonly witness: Witness;
  readonly #partition: number;
  readonly #job: Job;
  readonly #ports: Ports;
  #highestVersion = 0;
  #behind: { readonly found: StateBehind; readonly lineage: string } | undefined;
  #missing: string | undefined;

  constructor(partition: number, job: Job, ports: Ports) {
    this.witness = new Witness(ports, partition);
    this.#partition = partition;
    this.#job = job;
    this.#ports = ports;
  }

  /** Only a head that is read from now on can confirm that a segment is lost, and was not collected by a later commit. */
  get hasDoubts(): boolean {
    return this.#missing !== undefined;
  }

  noteVersion(version: number): void {
    this.#highestVersion = Math.max(this.#highestVersion, version);
  }

  noteBehind(found: StateBehind, lineage: string): void {
    this.#behind = { found, lineage };
  }

  noteMissing(segment: string): void {
    this.#missing = segment;
  }

  /** Changes the head, whose stored version is `stored`, if it needs that before any other work. */
  async mend(head: Head, stored: number): Promise<Repair | undefined> {
    const now = this.#ports.clock.now();
    if (stored < this.#highestVersion || this.witness.isAheadOf(head)) {
      // A head that is new takes its time from partition 0's, which may have read the whole stream again by now.
      const rebuiltAt = stored === 0 ? now : undefined;
      return this.#recover(head, stored, new StateBehind(PUT_BACK, { rebuiltAt }));
    }
    if (this.#behind?.lineage === head.lineage) return this.#recover(head, stored, this.#behind.found);
    const missing = this.#missing;
    this.#behind = undefined;
    if (missing !== undefined && names(blobsOf(head), missing)) return this.#mendMissing(head, stored, missing);
    this.#missing = undefined;
    return undefined;
  }

  #recover(head: Head, stored: number, found: StateBehind): Repair {
    const [job, ports, partition] = [this.#job, this.#ports, this.#partition];
    const { version, loss } = recover(head, found, { job, ports, partition, stored });
    this.witness.settle(head);
    const from = found.rebuiltAt === undefined ? 'its stored offsets' : 'its oldest record';
    const cure = head.progress.catchUp === undefined ? '' : `. The job is reading the stream again from ${from}`;
    const warnings: Repair['warnings'][number][] = [[found.message + cure, { partition }]];
    if (loss !== undefined) warnings.push([lossText(loss), { partition }]);
    return { version, warnings, isLoss: loss !== undefined };
  }

  async #mendMissing(head: Head, stored: number, missing: string): Promise<Repair> {
    const { clock, store, shuffle } = this.#ports;
    const partition = this.#partition;
    const isOutput = outboxesOf(head).some(({ log }) => names(log.links, missing));
    if (!isOutput && predatesRecovery(head, missing)) {
      return this.#recover(head, stored, new StateBehind(SEGMENTS_GONE, { rebuiltAt: clock.now() }));
    }
    // Open windows are not given up while their segment might be put back, nor is output that is only out of reach.
    const isOutOfReach = (segment: string): boolean => isInBucket(segment) && shuffle === undefined;
    if (!isOutput || isOutOfReach(missing)) {
      this.#missing = undefined;
      throw lostSegment(partition, missing);
    }
    const present = new Set(await store.listSegments(partition));
    const isGone = (segment: string): boolean =>
      segment === missing || !(present.has(segment) || isOutOfReach(segment));
    const count = dropUnreadable(head.results, isGone) + dropUnreadable(head.rejects, isGone);
    if (count > 0) head.lostOutput = { at: clock.now(), count };
    const warnings: Repair['warnings'] = count > 0 ? [[OUTPUT_GONE, { partition, count }]] : [];
    const isLoss = count > 0;
    if (!head.handovers || dropUnreadable(head.handovers, isGone) === 0)
      return { version: stored + 1, warnings, isLoss };
    const repair = this.#recover(head, stored, new StateBehind('Results on their way to the later stages are missing'));
    return { ...repair, warnings: [...warnings, ...repair.warnings], isLoss };
  }
}

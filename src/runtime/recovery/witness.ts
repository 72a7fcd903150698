import { messageOf } from '../../windowing/errors.ts';
import type { Ports } from '../ports.ts';
import { QUEUE_INPUT } from '../progress/progress.ts';
import type { Head } from '../storage/head.ts';

/*
 * A restored table looks like one that nothing has happened to. So now and then a commit notes the time in its head,
 * and that time is then kept outside the table too. A head with an earlier time is from before that commit.
 */

const NEVER = Number.NEGATIVE_INFINITY;
/** No table is restored in less time, so a container that saw the head since would see its version go back. */
const AWAY_MS = 60_000;
/** A stream shows a restore by itself, as records past the offset. A queue has only the witness. */
const QUEUE_EVERY_MS = 60_000;
const CLOCK_SKEW_MS = 1000;

/** One container's dealings with one partition's witness. */
export class Witness {
  readonly #ports: Ports;
  readonly #partition: number;
  /** The latest time that is known to have been stored. */
  #known = NEVER;
  /** What this step read. A step that read nothing may not write, since it could hide a later time. */
  #read: number | undefined;
  #readAt = NEVER;
  #steppedAt = NEVER;

  constructor(ports: Ports, partition: number) {
    this.#ports = ports;
    this.#partition = partition;
  }

  /** To be called before the step reads the head, which can then be behind the witness only if it was put back. */
  async consult(isHeartbeat: boolean): Promise<void> {
    const { clock, source, witnesses, telemetry } = this.#ports;
    const now = clock.now();
    const wasAway = now - this.#steppedAt > AWAY_MS;
    const isDue = isHeartbeat || (source.kind === 'queue' && now - this.#readAt > QUEUE_EVERY_MS);
    this.#read = undefined;
    if (witnesses === undefined || !(wasAway || isDue)) return;
    try {
      this.#readAt = now;
      this.#read = (await witnesses.read(this.#partition)) ?? NEVER;
      this.#known = Math.max(this.#known, this.#read);
    } catch (error) {
      if (wasAway) throw error;
      telemetry.warn('The recovery bucket was not read, and will be tried again', { error: messageOf(error) });
    }
  }

  isAheadOf({ witnessedAt = NEVER }: Head): boolean {
    return witnessedAt < this.#known;
  }

  /** For a head that has been recovered. */
  settle(head: Head): void {
    if (this.#known > NEVER) head.witnessedAt = Math.max(head.recoveredAt ?? NEVER, this.#known + 1);
  }

  /** Notes the time in a head that is about to be committed, if there has been something to lose since the last. */
  claim(head: Head, now: number, isHeartbeat: boolean): void {
    const { witnessedAt = NEVER } = head;
    const everyMs = this.#ports.source.kind === 'queue' ? QUEUE_EVERY_MS : Number.POSITIVE_INFINITY;
    const isDue = witnessedAt === NEVER || isHeartbeat || now - witnessedAt >= everyMs;
    // A claim that is not stored yet is as good as a new one.
    if (this.#read === undefined || witnessedAt > this.#read || !isDue) return;
    if (changedAt(head) > witnessedAt - CLOCK_SKEW_MS) head.witnessedAt = Math.max(Math.ceil(now), witnessedAt + 1);
  }

  /** Takes the step's last head. Never throws: the next step that reads the witness finds it old, and writes it. */
  async update({ witnessedAt = NEVER }: Head): Promise<void> {
    const { clock, witnesses, telemetry } = this.#ports;
    this.#steppedAt = clock.now();
    if (this.#read === undefined || witnessedAt <= this.#read) return;
    try {
      await witnesses?.write(this.#partition, witnessedAt);
      this.#known = Math.max(this.#known, witnessedAt);
    } catch (error) {
      telemetry.warn('The recovery bucket was not written, and will be tried again', { error: messageOf(error) });
    }
  }
}

/** When a record or a timer was last applied. */
function changedAt({ time, progress }: Head): number {
  const heard = Object.entries(progress.inputs).filter(([id, { offset }]) => offset || id === QUEUE_INPUT);
  return Math.max(time.passed, ...heard.map(([, input]) => input.heardAt));
}

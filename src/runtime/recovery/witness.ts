import { messageOf } from '../../windowing/errors.ts';
import { LONG_AGO } from '../../windowing/time.ts';
import type { Checkpoint } from '../checkpoint/checkpoint.ts';
import { heardShards } from '../sources/progress.ts';
import type { RecoveryPorts } from './ports.ts';

/*
 * A restored table looks like one that nothing has happened to. So now and then a commit notes the time in its checkpoint,
 * and that time is then kept outside the table too. A checkpoint with an earlier time is from before that commit.
 */

/** No table is restored in less time, so a container that saw the checkpoint since would see its version go back. */
const AWAY_MS = 60_000;
const CLOCK_SKEW_MS = 1000;

/** One container's dealings with one partition's witness. */
export class Witness {
  readonly #ports: RecoveryPorts;
  readonly #partition: number;
  /** The latest time that is known to have been stored. */
  #known = LONG_AGO;
  /** What this step read. A step that read nothing may not write, since it could hide a later time. */
  #read: number | undefined;
  #readAt = LONG_AGO;
  #steppedAt = LONG_AGO;

  constructor(ports: RecoveryPorts, partition: number) {
    this.#ports = ports;
    this.#partition = partition;
  }

  /** To be called before the step reads the checkpoint, which can then be behind the witness only if it was put back. */
  async consult(isHeartbeat: boolean): Promise<void> {
    const { clock, source, witnesses, telemetry } = this.#ports;
    const now = clock.now();
    const wasAway = now - this.#steppedAt > AWAY_MS;
    const isDue = isHeartbeat || now - this.#readAt > source.witnessEveryMs;
    this.#read = undefined;
    if (witnesses === undefined || !(wasAway || isDue)) return;
    try {
      this.#readAt = now;
      this.#read = (await witnesses.read(this.#partition)) ?? LONG_AGO;
      this.#known = Math.max(this.#known, this.#read);
    } catch (error) {
      if (wasAway) throw error;
      telemetry.warn('The recovery bucket was not read, and will be tried again', { error: messageOf(error) });
    }
  }

  isAheadOf({ witnessedAt = LONG_AGO }: Checkpoint): boolean {
    // Safety rule: the witness.
    return witnessedAt < this.#known;
  }

  /** For a checkpoint that has been recovered. */
  settle(checkpoint: Checkpoint): void {
    if (this.#known > LONG_AGO) checkpoint.witnessedAt = Math.max(checkpoint.recoveredAt ?? LONG_AGO, this.#known + 1);
  }

  /** Notes the time in a checkpoint that is about to be committed, if there has been something to lose since the last. */
  claim(checkpoint: Checkpoint, now: number, isHeartbeat: boolean): void {
    const { witnessedAt = LONG_AGO } = checkpoint;
    const isDue = witnessedAt === LONG_AGO || isHeartbeat || now - witnessedAt >= this.#ports.source.witnessEveryMs;
    // A claim that is not stored yet is as good as a new one.
    if (this.#read === undefined || witnessedAt > this.#read || !isDue) return;
    if (changedAt(checkpoint) > witnessedAt - CLOCK_SKEW_MS)
      checkpoint.witnessedAt = Math.max(Math.ceil(now), witnessedAt + 1);
  }

  /** Takes the step's last checkpoint. Never throws: the next step that reads the witness finds it old, and writes it. */
  async update({ witnessedAt = LONG_AGO }: Checkpoint): Promise<void> {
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
function changedAt({ time, progress }: Checkpoint): number {
  return Math.max(time.passed, ...heardShards(progress).map(({ heardAt }) => heardAt));
}

import type { Job } from '../../job/job.ts';
import type { Refusal } from '../../windowing/result.ts';
import { partitionsIn } from '../change/fingerprint.ts';
import type { Checkpoint } from '../checkpoint/checkpoint.ts';
import { checkpointFromText, readCheckpoint } from '../checkpoint/codec.ts';
import { STRANDED } from '../sources/cursor.ts';
import { rejectOf } from '../sources/record.ts';
import type { Ports } from '../task/ports.ts';
import { emptyReport } from '../task/report.ts';
import { type RecordsEnvelope, toBatch } from './envelope.ts';

/** Where an envelope is in the writer's stream. */
export interface EnvelopePlace {
  readonly sequence: string;
  readonly arrivalTime: number;
}

const OTHER_SOURCE: Refusal = {
  reason: 'invalid',
  message: "source: the record was on its way while the job's source was changed, so it may not have been counted.",
};

/** Records that a deployment has left with no partition to apply them. They go straight to the rejects bucket. */
export class Leftovers {
  readonly #job: Job;
  readonly #ports: Ports;
  readonly #writer: number;
  #first: Checkpoint | undefined;

  constructor(job: Job, ports: Ports, writer: number) {
    this.#job = job;
    this.#ports = ports;
    this.#writer = writer;
  }

  /** Another source's positions would make new records pass for repeats, and the later stages' writer takes none. */
  includes({ stateVersion, source }: RecordsEnvelope): boolean {
    const { stateVersion: own, partitions } = this.#job;
    // Safety rule: setting a former sender's records aside.
    return stateVersion < own && (source !== this.#ports.source.id || this.#writer >= partitions);
  }

  /** Whether a later `stateVersion` has started without this writer. All that is in its stream is then left over. */
  async isTakenAway(): Promise<boolean> {
    const repartition = (await this.#readFirst())?.repartition;
    return (
      repartition !== undefined &&
      repartition.stateVersion > this.#job.stateVersion &&
      this.#writer >= repartition.writers
    );
  }

  /** Partitions from this one up were not sent an envelope's batch, or have been out of use since. */
  async firstLeftOut({ stateVersion, partitions }: RecordsEnvelope): Promise<number> {
    if (stateVersion === this.#job.stateVersion) return partitions;
    this.#first ??= await this.#readFirst();
    const { fingerprint, repartition } = this.#first ?? {};
    const wasChanged = repartition !== undefined && stateVersion < repartition.stateVersion;
    // An earlier release did not store how many there were, and that reads as 0.
    const former = (wasChanged && repartition.formerPartitions) || partitions;
    return Math.min(partitions, former, fingerprint === undefined ? partitions : partitionsIn(fingerprint));
  }

  /** The batch is named by its place, so keeping it again changes nothing. */
  async keep(envelope: RecordsEnvelope, { sequence, arrivalTime }: EnvelopePlace): Promise<void> {
    const { rejects, source, telemetry } = this.#ports;
    const refusal = envelope.source === source.id ? STRANDED : OTHER_SOURCE;
    const entries = toBatch(envelope, this.#job, this.#writer)
      .records.filter(({ record, routing }) => !record.empty && !routing.filtered)
      .map(({ record }) => rejectOf(record, refusal));
    // Safety rule: keeping a removed writer's records.
    if (entries.length === 0) return;
    const batch = { name: `${this.#writer}-${sequence}`, time: arrivalTime, entries };
    await rejects.send(batch, new AbortController().signal);
    const report = emptyReport(this.#writer);
    report.rejects.invalid = entries.length;
    telemetry.report(report);
  }

  async #readFirst(): Promise<Checkpoint | undefined> {
    const stored = await readCheckpoint(this.#ports.store, 0);
    return stored && checkpointFromText(stored);
  }
}

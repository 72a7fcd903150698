import { Random } from '../random.ts';

/** A shard's records, counted from 0. They may be stored, or made when they are read. */
export interface ShardLog {
  /** Never falls as the index rises. Infinity for a record that is not known to come. */
  arrivalTime(index: number): number;
  data(index: number): Uint8Array | string;
  partitionKey(index: number): string;
}

export interface StoredRecord {
  readonly arrivalTime: number;
  readonly data: Uint8Array | string;
  readonly partitionKey: string;
}

export interface ShardOptions {
  readonly id: string;
  readonly parents: readonly string[];
  readonly openedAt: number;
  /** What its sequence numbers begin with or, for plain ones, the first. */
  readonly numbering: string | number;
  readonly log: ShardLog | undefined;
}

const INDEX_DIGITS = 12;
const NOISE_DIGITS = 20;
const noiseSource = new Random(1);
// Sequence numbers are stored in every checkpoint, so they have the length of real ones and compress as badly.
const NOISE = Array.from({ length: 1021 }, (): string => digits(noiseSource, NOISE_DIGITS));

export function digits(random: Random, length: number): string {
  return Array.from({ length }, (): number => random.int(0, 9)).join('');
}

export class Shard {
  readonly id: string;
  readonly parents: readonly string[];
  readonly openedAt: number;
  closedAt: number | undefined;
  /** Everything that was ever put, past retention or not. */
  readonly records: StoredRecord[] = [];
  readonly log: ShardLog;
  readonly #numbering: string | number;

  constructor({ id, parents, openedAt, numbering, log }: ShardOptions) {
    const { records } = this;
    this.id = id;
    this.parents = parents;
    this.openedAt = openedAt;
    this.#numbering = numbering;
    this.log = log ?? {
      arrivalTime: (index): number => records[index]?.arrivalTime ?? Infinity,
      data: (index): Uint8Array | string => records[index]?.data ?? '',
      partitionKey: (index): string => records[index]?.partitionKey ?? '',
    };
  }

  /** Index -1 gives the shard's starting number, which no record has. */
  sequenceNumber(index: number): string {
    const numbering = this.#numbering;
    if (typeof numbering === 'number') return String(numbering + index);
    const noise = NOISE[(index + 1 + Number(numbering.slice(-3))) % NOISE.length];
    return `${numbering}${String(index + 1).padStart(INDEX_DIGITS, '0')}${noise}`;
  }

  /** Undefined for a number that is not this shard's. */
  indexOf(sequenceNumber: string): number | undefined {
    const numbering = this.#numbering;
    const index =
      typeof numbering === 'number'
        ? Number(sequenceNumber) - numbering
        : Number(sequenceNumber.slice(numbering.length, -NOISE_DIGITS)) - 1;
    const exists = index === -1 || (index >= 0 && this.log.arrivalTime(index) < Infinity);
    return exists && this.sequenceNumber(index) === sequenceNumber ? index : undefined;
  }

  /** The index of the first record, from `least` on, that arrives at or after `time`. */
  indexAt(time: number, least = 0): number {
    let [low, step] = [least, 1];
    while (this.log.arrivalTime(low + step - 1) < time) [low, step] = [low + step, step * 2];
    for (; step >= 1; step /= 2) if (this.log.arrivalTime(low + step - 1) < time) low += step;
    return low;
  }
}

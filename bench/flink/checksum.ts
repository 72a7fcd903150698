import type { Result } from 'earlyfire';

/** A total, or a top ten. */
export type Value = number | readonly { readonly cents: number }[];

/**
 * Counts results, and sums a hash of each final one's key, window and value, so that their order does not matter.
 * The twin of ChecksumSink.java: change both or neither.
 */
export class ChecksumSink {
  results = 0;
  finals = 0;
  checksum = 0;

  write({ final, key, window, value }: Result<Value>): void {
    this.results++;
    if (!final) return;
    this.addFinal(key, window?.start ?? 0, window?.end ?? 0, typeof value === 'number' ? value : weighted(value));
  }

  addFinal(key: string, start: number, end: number, value: number): void {
    this.finals++;
    this.checksum = (this.checksum + fold(fold(fold(javaHashCode(key), start), end), value)) | 0;
  }
}

/** Each total times its rank. The names are left out, since the three sides break ties differently. */
function weighted(ranking: Exclude<Value, number>): number {
  return ranking.reduce((total, { cents }, index) => total + cents * (index + 1), 0);
}

function javaHashCode(text: string): number {
  let hash = 0;
  for (let index = 0; index < text.length; index++) hash = (Math.imul(hash, 31) + text.charCodeAt(index)) | 0;
  return hash;
}

/** `^` takes the low 32 bits of `value`, as Java's cast to int does. */
function fold(hash: number, value: number): number {
  const product = Math.imul(hash ^ value, 0x85ebca6b);
  return product ^ (product >>> 15);
}

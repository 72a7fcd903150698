import type { Result } from 'earlyfire';

/**
 * Counts results, and sums a hash of each final one's key, window and value, so that their order does not matter.
 * The twin of ChecksumSink.java: change both or neither.
 */
export class ChecksumSink {
  results = 0;
  finals = 0;
  checksum = 0;

  write({ final, key, window, value }: Result<number>): void {
    this.results++;
    if (!final || window === null) return;
    this.finals++;
    this.checksum = (this.checksum + fold(fold(fold(javaHashCode(key), window.start), window.end), value)) | 0;
  }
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

import fc from 'fast-check';
import { type ReadOptions, readRecords } from '../../src/files/read-records.ts';
import type { Source } from '../../src/files/source.ts';
import type { Input } from '../../src/job/input/input.ts';
import type { Reject } from '../../src/job/reject.ts';

/** A failure prints its seed. `SEED=n` tries another. */
export function check<Values>(property: fc.IRawProperty<Values>, numRuns = 300) {
  return fc.assert(property, { seed: Number(process.env.SEED ?? 20_240_323), numRuns });
}

export function sourceOf(content: string | Uint8Array, chunkBytes = 1 << 20): Source {
  const bytes = Buffer.from(content);
  async function* chunks() {
    for (let at = 0; at < bytes.length; at += chunkBytes) yield bytes.subarray(at, at + chunkBytes);
  }
  return { name: 'file', chunks: chunks(), totalBytes: bytes.length };
}

export async function readAll<Event>(
  content: string | Uint8Array,
  input: Input<Event>,
  options: ReadOptions & { chunkBytes?: number } = {},
) {
  const events: Event[] = [];
  const lines: number[] = [];
  const rejects: Reject[] = [];
  const streamTexts: string[] = [];
  const notices: string[] = [];
  const notice = (message: string) => void notices.push(message);
  for await (const chunk of readRecords(sourceOf(content, options.chunkBytes), input, { ...options, notice })) {
    for (let index = 0; index < chunk.count; index++) {
      try {
        events.push(chunk.event(index));
      } catch (error) {
        rejects.push(chunk.reject(index, { reason: 'invalid', message: (error as Error).message }));
        continue;
      }
      lines.push((chunk.origin(index) as { line: number }).line);
      streamTexts.push(chunk.streamText(index));
    }
  }
  return { events, lines, rejects, streamTexts, notices };
}

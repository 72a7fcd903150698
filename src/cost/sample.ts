import { InputError } from '../files/input-error.ts';
import { type ReadOptions, readRecords } from '../files/read-records.ts';
import type { Source } from '../files/source.ts';
import { admitRecord, isRefusal } from '../job/admit-record.ts';
import type { Job } from '../job/job.ts';
import { messageOf } from '../windowing/errors.ts';

export interface Sample {
  /** As a stream would carry them. */
  readonly texts: readonly string[];
  /** Different keys among the records that would be counted. */
  readonly keys: number;
  readonly invalid: number;
  /** Where the first invalid record is, and what is wrong with it. */
  readonly firstProblem: string | undefined;
}

/** A run gets through no more than this. */
const MAX_RECORDS = 2_000_000;
const MAX_CHARACTERS = 256 * 1024 * 1024;

/** Reads the start of a file. Throws if the job would count none of it, since the bill would then mean nothing. */
export async function readSample(job: Job, source: Source, options: ReadOptions): Promise<Sample> {
  const texts: string[] = [];
  const keys = new Set<string>();
  let [invalid, characters] = [0, 0];
  let firstProblem: string | undefined;
  for await (const chunk of readRecords(source, job.input, options)) {
    for (let index = 0; index < chunk.count; index++) {
      let text = chunk.text(index);
      try {
        text = chunk.streamText(index);
        const verdict = admitRecord(job, chunk.event(index), Date.now(), false);
        if (isRefusal(verdict)) throw new Error(verdict.message);
        for (const event of verdict) if (event !== undefined) keys.add(String(event.key));
      } catch (error) {
        invalid++;
        firstProblem ??= `${Object.values(chunk.origin(index)).join(':')}: ${messageOf(error)}`;
      }
      texts.push(text);
      characters += text.length;
    }
    if (texts.length >= MAX_RECORDS || characters >= MAX_CHARACTERS) break;
  }
  if (keys.size > 0) return { texts, keys: keys.size, invalid, firstProblem };
  const reason = texts.length === 0 ? 'It has no records.' : (firstProblem ?? 'The filter drops them all.');
  throw new InputError(`${job.name} would count nothing in ${source.name}. Give a sample of its events. ${reason}`);
}

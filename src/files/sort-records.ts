import { setImmediate } from 'node:timers/promises';
import { type LooseRecord, RecordChunk, type RecordFile } from './record-chunk.ts';
import { type SpilledBlock, SpillFile } from './spill-file.ts';

/** A record's time, or NaN if it has none. May throw. */
export type TimeOf<Value> = (value: Value) => number;

export interface SortLimits {
  /** About how much is held in memory before it is sorted and written out. */
  readonly runCharacters: number;
  /** How much of each such run is held while they are merged. */
  readonly blockCharacters: number;
}

type Entry = readonly [time: number, file: number, line: number, text: string, wrapper?: LooseRecord<never>['wrapper']];

/** What holding an entry costs besides its text. */
const ENTRY_CHARACTERS = 100;
const LIMITS: SortLimits = { runCharacters: 32 * 2 ** 20, blockCharacters: 64 * 1024 };

/**
 * The same records in order of time, and in the input's order where times are equal: a merge sort through a temporary
 * file. Records with no time come first, as they are read, for the job to filter or reject.
 */
export async function* sortRecords<Value>(
  chunks: AsyncIterable<RecordChunk<Value>>,
  timeOf: TimeOf<Value>,
  { runCharacters, blockCharacters }: SortLimits = LIMITS,
): AsyncGenerator<RecordChunk<Value>> {
  const files: RecordFile<Value>[] = [];
  const spill = new SpillFile<Entry>();
  const runs: Iterator<Entry>[] = [];
  let held: Entry[] = [];
  let characters = 0;
  try {
    for await (const chunk of chunks) {
      const untimed: LooseRecord<Value>[] = [];
      for (let index = 0; index < chunk.count; index++) {
        const record = chunk.record(index);
        const time = timeAt(chunk, index, timeOf);
        if (!Number.isFinite(time)) {
          untimed.push(record);
          continue;
        }
        const { file, line, text, wrapper } = record;
        if (file !== files.at(-1)) files.push(file);
        held.push(wrapper ? [time, files.length - 1, line, text, wrapper] : [time, files.length - 1, line, text]);
        characters += text.length + ENTRY_CHARACTERS;
      }
      if (characters >= runCharacters) {
        const blocks = Array.from(inBlocks(held.sort(byTime), blockCharacters), spill.write, spill);
        runs.push(readBack(spill, blocks));
        [held, characters] = [[], 0];
      }
      // Also when it is empty, so that the run can show progress and be stopped.
      yield RecordChunk.of(untimed);
    }
    runs.push(held.sort(byTime).values());
    for (const block of inBlocks(merged(runs), blockCharacters)) {
      yield RecordChunk.of(
        block.map(([, file, line, text, wrapper]: Entry): LooseRecord<Value> => {
          return { file: files[file] as RecordFile<Value>, line, text, wrapper };
        }),
      );
      // Nothing else here waits, and Ctrl-C is noticed only between turns of the event loop.
      await setImmediate();
    }
  } finally {
    spill.close();
  }
}

function timeAt<Value>(chunk: RecordChunk<Value>, index: number, timeOf: TimeOf<Value>): number {
  try {
    return timeOf(chunk.event(index));
  } catch {
    return Number.NaN;
  }
}

function byTime(one: Entry, other: Entry): number {
  return one[0] - other[0];
}

function* inBlocks(entries: Iterable<Entry>, mostCharacters: number): Generator<Entry[]> {
  let block: Entry[] = [];
  let characters = 0;
  for (const entry of entries) {
    block.push(entry);
    characters += entry[3].length + ENTRY_CHARACTERS;
    if (characters < mostCharacters) continue;
    yield block;
    [block, characters] = [[], 0];
  }
  if (block.length > 0) yield block;
}

function* readBack(spill: SpillFile<Entry>, blocks: readonly SpilledBlock[]): Generator<Entry> {
  for (const block of blocks) yield* spill.read(block);
}

/** Merges by halves. The earlier half wins a tie, which keeps the sort stable. */
function* merged(runs: readonly Iterator<Entry>[]): Generator<Entry> {
  const half = runs.length >> 1;
  const side = (part: readonly Iterator<Entry>[]): Iterator<Entry> => {
    return part.length > 1 ? merged(part) : (part[0] ?? [].values());
  };
  const [earlier, later] = [side(runs.slice(0, half)), side(runs.slice(half))];
  let [one, other] = [earlier.next(), later.next()];
  while (!one.done || !other.done) {
    if (other.done || (!one.done && one.value[0] <= other.value[0])) {
      yield one.value;
      one = earlier.next();
    } else {
      yield other.value;
      other = later.next();
    }
  }
}

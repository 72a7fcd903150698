import { createReadStream } from 'node:fs';
import { access, constants, stat } from 'node:fs/promises';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { messageOf } from '../windowing/errors.ts';
import { InputError } from './input-error.ts';

/** Bytes to read: a file, or standard input. */
export interface Source {
  /** What rejects and messages call it. */
  readonly name: string;
  readonly chunks: AsyncIterable<Uint8Array>;
  /** Absent for a pipe. */
  readonly totalBytes?: number;
  /** The same bytes again, from the start. Absent for a pipe. */
  readonly reopen?: () => AsyncIterable<Uint8Array>;
}

/** A piece and its events stay in the processor's cache and in the young generation of the heap. */
export const PIECE_BYTES = 64 * 1024;
/** Each read is a round trip to another thread. */
const READ_BYTES = 16 * PIECE_BYTES;

/** Far enough to see a tar archive's mark. */
const MAGIC_BYTES = 264;
/** Firehose can compress what CloudWatch Logs has compressed already. */
const MAX_GZIP_LAYERS = 4;
const OTHER_FORMATS: readonly (readonly [magic: RegExp, what: string])[] = [
  [/^504b0304/, 'a zip archive or an Excel workbook. Unzip it, or save it as CSV'],
  [/^d0cf11e0/, 'an Excel workbook. Save it as CSV'],
  [/^5041523115/, 'a Parquet file. Export it as CSV or JSON lines'],
  [/^4f626a01/, 'an Avro file. Export it as CSV or JSON lines'],
  [/^4f5243(?:..){0,4}0[0-8]/, 'an ORC file. Export it as CSV or JSON lines'],
  [/^.{514}7573746172(?:00|2020)/, 'a tar archive. Unpack it with "tar -xf", and give the folder'],
  [/^ff060000734e6150/, 'compressed with Snappy. Decompress it first'],
  [/^28b52ffd/, 'compressed with zstd. Pipe it through "zstd -dc"'],
  [/^425a683\d314159/, 'compressed with bzip2. Pipe it through "bzip2 -dc"'],
  [/^fd377a58/, 'compressed with xz. Pipe it through "xz -dc"'],
];

/** Checks that the file can be read. It is opened only when its turn comes, since a folder may hold thousands. */
export async function openFile(path: string): Promise<Source> {
  try {
    const stats = await stat(path);
    if (stats.isDirectory()) throw new Error('it is a directory');
    await access(path, constants.R_OK);
    // A folder may hold thousands of small files, and each read allocates this much.
    const highWaterMark = stats.isFile() ? Math.min(READ_BYTES, Math.max(stats.size, 4096)) : READ_BYTES;
    const open = (): AsyncIterable<Uint8Array> => createReadStream(path, { highWaterMark });
    const chunks = { [Symbol.asyncIterator]: (): AsyncIterator<Uint8Array> => open()[Symbol.asyncIterator]() };
    // On macOS, opening /dev/stdin again does not start it again.
    const reopen = path.startsWith('/dev/') ? undefined : open;
    return { name: path, chunks, ...(stats.isFile() && { totalBytes: stats.size, reopen }) };
  } catch (error) {
    throw cannotRead(path, error);
  }
}

export function cannotRead(path: string, error: unknown): InputError {
  const missing = (error as NodeJS.ErrnoException).code === 'ENOENT';
  return new InputError(`Cannot read ${path}: ${missing ? 'there is no such file' : messageOf(error)}.`);
}

/** The same bytes, with at least `length` in the first chunk unless a short first line or the end comes sooner. */
export async function* withLongFirstChunk(chunks: AsyncIterable<Uint8Array>, length: number): AsyncGenerator<Buffer> {
  let head: Buffer | undefined = Buffer.alloc(0);
  for await (const chunk of chunks) {
    const bytes = Buffer.from(chunk.buffer, chunk.byteOffset, chunk.byteLength);
    if (head === undefined) yield bytes;
    else {
      head = Buffer.concat([head, bytes]);
      if (head.length < length && head.at(-1) !== 0x0a) continue;
      yield head;
      head = undefined;
    }
  }
  if (head !== undefined && head.length > 0) yield head;
}

/** The source's bytes in pieces, gunzipped if they start as gzip does, whatever the file is called. */
export async function* plainBytes(source: Source, layers = 0): AsyncGenerator<Buffer> {
  const chunks = withLongFirstChunk(source.chunks, 8);
  try {
    const first = await chunks.next();
    if (first.done) return;
    const magic = first.value.toString('hex', 0, MAGIC_BYTES);
    const other = OTHER_FORMATS.find(([pattern]: readonly [RegExp, string]): boolean => pattern.test(magic));
    if (other !== undefined) throw new InputError(`${source.name} is ${other[1]}.`);
    const all = prepend(first.value, chunks);
    if (!magic.startsWith('1f8b')) for await (const chunk of all) yield* inPieces(chunk);
    else if (layers === MAX_GZIP_LAYERS) throw new InputError(`${source.name} is gzipped more than ${layers} times.`);
    else {
      const inflated = pipeline(all, createGunzip({ chunkSize: PIECE_BYTES }), ignore);
      yield* plainBytes({ name: source.name, chunks: inflated }, layers + 1);
    }
  } catch (error) {
    if (error instanceof InputError) throw error;
    const fromZlib = (error as NodeJS.ErrnoException).code?.startsWith('Z_');
    const what = fromZlib ? `${source.name} is a damaged or incomplete gzip file` : `Cannot read ${source.name}`;
    throw new InputError(`${what}: ${messageOf(error)}.`);
  } finally {
    // Not awaited: it would queue behind a read of standard input that may never return.
    chunks.return(undefined).catch(ignore);
  }
}

/** Pieces end with a line where they can, so that the next need not be copied to join the rest of it. */
function* inPieces(chunk: Buffer): Generator<Buffer> {
  for (let at = 0; at < chunk.length; ) {
    const most = chunk.subarray(at, at + PIECE_BYTES);
    const isLast = at + most.length === chunk.length;
    const piece = isLast ? most : most.subarray(0, most.lastIndexOf(0x0a) + 1 || most.length);
    at += piece.length;
    yield piece;
  }
}

async function* prepend(first: Buffer, rest: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  yield first;
  yield* rest;
}

/** For errors that also reach the loop that reads the stream. */
function ignore(): void {}

import { brotliCompressSync, brotliDecompressSync, constants } from 'node:zlib';

const LENGTH_BYTES = 4;
/** A tenth smaller than deflate, and quicker. Keys and ids hardly compress, so higher levels only take longer. */
const BROTLI_QUALITY = 3;
/** The least that looks up English words. It makes a checkpoint a tenth smaller, and does nothing for state. */
export const WORDY_QUALITY = 5;
const SMALL_CHUNK_BYTES = 1024;
const LARGE_CHUNK_BYTES = 256 * 1024;

export function compressText(text: string, quality: number = BROTLI_QUALITY): Uint8Array {
  // Most texts are a checkpoint or a small delta, for which setting up full-size tables costs more than compressing.
  const windowBits = Math.min(Math.max(Math.ceil(Math.log2(text.length + 1)) + 1, 10), 18);
  const chunkSize = Math.min(Math.max(text.length >> 1, SMALL_CHUNK_BYTES), LARGE_CHUNK_BYTES);
  const params = { [constants.BROTLI_PARAM_QUALITY]: quality, [constants.BROTLI_PARAM_LGWIN]: windowBits };
  return brotliCompressSync(text, { params, chunkSize });
}

export function decompressText(bytes: Uint8Array): string {
  return brotliDecompressSync(bytes, {
    chunkSize: Math.min(SMALL_CHUNK_BYTES + 4 * bytes.length, LARGE_CHUNK_BYTES),
  }).toString();
}

export function compressJson(value: unknown): Uint8Array {
  return compressText(JSON.stringify(value));
}

export function decompressJson<Value>(bytes: Uint8Array): Value {
  return JSON.parse(decompressText(bytes));
}

/** Byte strings end to end, each after its length. */
export function joinFrames(frames: readonly Uint8Array[]): Uint8Array {
  const joined = Buffer.allocUnsafe(frames.reduce((total, frame) => total + LENGTH_BYTES + frame.length, 0));
  let at = 0;
  for (const frame of frames) {
    joined.set(frame, joined.writeUInt32BE(frame.length, at));
    at += LENGTH_BYTES + frame.length;
  }
  return joined;
}

export function splitFrames(joined: Uint8Array): Uint8Array[] {
  const view = new DataView(joined.buffer, joined.byteOffset, joined.byteLength);
  const frames: Uint8Array[] = [];
  for (let at = 0; at < joined.length; ) {
    const end = at + LENGTH_BYTES + view.getUint32(at);
    if (end > joined.length) throw new Error(`Stored state is cut short: ${joined.length} bytes, of at least ${end}.`);
    frames.push(joined.subarray(at + LENGTH_BYTES, end));
    at = end;
  }
  return frames;
}

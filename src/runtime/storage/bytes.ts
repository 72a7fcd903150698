import { deflateRawSync, inflateRawSync } from 'node:zlib';

const LENGTH_BYTES = 4;
/** Keys and ids hardly compress, and higher levels take several times as long over them for a few per cent. */
const DEFLATE_LEVEL = 4;

export function compressText(text: string): Uint8Array {
  return plain(deflateRawSync(text, { level: DEFLATE_LEVEL }));
}

export function decompressText(bytes: Uint8Array): string {
  return inflateRawSync(bytes).toString();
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
  return plain(joined);
}

export function splitFrames(joined: Uint8Array): Uint8Array[] {
  const view = new DataView(joined.buffer, joined.byteOffset, joined.byteLength);
  const frames: Uint8Array[] = [];
  for (let at = 0; at < joined.length; ) {
    const end = at + LENGTH_BYTES + view.getUint32(at);
    if (end > joined.length) throw new Error(`Stored state is cut short: ${joined.length} bytes, of at least ${end}.`);
    frames.push(plain(joined.subarray(at + LENGTH_BYTES, end)));
    at = end;
  }
  return frames;
}

/** A Buffer has a `toJSON`, which would spell out every byte when a head is encoded. */
function plain(bytes: Uint8Array): Uint8Array {
  return new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

import { syncBuiltinESMExports } from 'node:module';
import zlib, { type BrotliOptions, type InputType } from 'node:zlib';
import { WORDY_QUALITY } from '../src/runtime/storage/bytes.ts';

/**
 * Setting Brotli up costs more than a checkpoint takes to decompress, and a seed reads each checkpoint many times. Both directions
 * are pure functions of their bytes, so this thread remembers them. Returns a function that forgets.
 */
export function rememberBrotli(): () => void {
  const { brotliCompressSync: compress, brotliDecompressSync: decompress } = zlib;
  const plainByPacked = new Map<string, Buffer>();
  const keyOf = (bytes: Uint8Array): string =>
    Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('latin1');
  Object.assign(zlib, {
    brotliCompressSync(input: InputType, options?: BrotliOptions): Buffer {
      const plain = Buffer.from(input as string);
      // Nothing depends on a checkpoint's size, so a number stands for its bytes.
      const isCheckpoint = options?.params?.[zlib.constants.BROTLI_PARAM_QUALITY] === WORDY_QUALITY;
      const packed = isCheckpoint ? Buffer.from(`head ${plainByPacked.size}`) : compress(plain, options);
      plainByPacked.set(keyOf(packed), plain);
      return packed;
    },
    brotliDecompressSync(packed: Uint8Array, options?: BrotliOptions): Buffer {
      const plain = plainByPacked.get(keyOf(packed));
      return plain === undefined ? decompress(packed, options) : Buffer.from(plain);
    },
  });
  syncBuiltinESMExports();
  return (): void => plainByPacked.clear();
}

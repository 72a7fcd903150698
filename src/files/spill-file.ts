import { randomUUID } from 'node:crypto';
import { closeSync, openSync, readSync, unlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf } from '../windowing/errors.ts';
import { InputError } from './input-error.ts';

export interface SpilledBlock {
  readonly position: number;
  readonly bytes: number;
}

/** Lists of JSON values, kept on disk. The file loses its name at once, so nothing is left however the process ends. */
export class SpillFile<Item> {
  #descriptor: number | undefined;
  #size = 0;

  write(items: readonly Item[]): SpilledBlock {
    const data = Buffer.from(JSON.stringify(items));
    try {
      if (this.#descriptor === undefined) {
        const path = join(tmpdir(), `earlyfire-sort-${randomUUID()}`);
        this.#descriptor = openSync(path, 'ax+', 0o600);
        unlinkSync(path);
      }
      writeFileSync(this.#descriptor, data);
    } catch (error) {
      throw new InputError(`Cannot sort in ${tmpdir()}: ${messageOf(error)}. Set TMPDIR to a folder with room.`);
    }
    this.#size += data.length;
    return { position: this.#size - data.length, bytes: data.length };
  }

  read({ position, bytes }: SpilledBlock): Item[] {
    const data = Buffer.allocUnsafe(bytes);
    return JSON.parse(data.toString('utf8', 0, readSync(this.#descriptor as number, data, 0, bytes, position)));
  }

  close(): void {
    if (this.#descriptor !== undefined) closeSync(this.#descriptor);
    this.#descriptor = undefined;
  }
}

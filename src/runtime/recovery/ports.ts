import type { Platform } from '../platform.ts';
import type { Source } from '../sources/source.ts';
import type { StateStore } from '../storage/store.ts';

export interface RecoveryPorts extends Platform {
  readonly store: StateStore;
  readonly source: Source;
  /** Without them a restored table shows only to a warm container, or as records past a shard's offset. */
  readonly witnesses?: Witnesses | undefined;
}

/** A time for each partition, kept where no restore of the state table reaches. */
export interface Witnesses {
  read(partition: number): Promise<number | undefined>;
  write(partition: number, time: number): Promise<void>;
}

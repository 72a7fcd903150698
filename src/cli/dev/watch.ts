import { type Stats, unwatchFile, watchFile } from 'node:fs';
import { dirname, resolve, sep } from 'node:path';
import type { Job } from '../../job/job.ts';
import { loadJob } from '../load-job.ts';

export type Loaded = { readonly job: Job } | { readonly job?: undefined; readonly error: unknown };

/** Polling also sees an editor that saves by renaming, and a folder that a container shares with its host. */
const POLL_MS = 200;

/** The job as it is now, and again after each save of one of its files. Saves that come meanwhile count as one. */
export async function* watchJob(path: string, signal: AbortSignal): AsyncGenerator<Loaded> {
  let watched = new Set<string>();
  let hasChanged = true;
  let wake = (): void => {};
  const onChange = (now: Stats, before: Stats): void => {
    if (now.mtimeMs === before.mtimeMs && now.ino === before.ino && now.size === before.size) return;
    hasChanged = true;
    wake();
  };
  const watchOnly = (files: Set<string>): void => {
    for (const file of watched) if (!files.has(file)) unwatchFile(file, onChange);
    for (const file of files) if (!watched.has(file)) watchFile(file, { interval: POLL_MS }, onChange);
    watched = files;
  };
  signal.addEventListener('abort', (): void => wake());
  try {
    watchOnly(new Set([resolve(path)]));
    while (!signal.aborted) {
      hasChanged = false;
      const files = new Set([resolve(path)]);
      const onFile = (file: string): unknown => file.includes(`${sep}node_modules${sep}`) || files.add(file);
      const loaded: Loaded = await loadJob(path, onFile).then(
        (job): Loaded => ({ job }),
        (error): Loaded => ({ error }),
      );
      // A failed load may not have reached every file, and the cure may be a file that does not exist yet.
      const suspects = loaded.job === undefined ? [...watched, ...[...files].map(dirname)] : [];
      watchOnly(new Set([...files, ...suspects]));
      yield loaded;
      if (!hasChanged && !signal.aborted) {
        await new Promise<void>((resolve): void => {
          wake = resolve;
        });
      }
    }
  } finally {
    watchOnly(new Set());
  }
}

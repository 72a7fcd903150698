import { statSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { listSources } from '../../files/list-sources.ts';
import type { Source } from '../../files/source.ts';
import type { Job } from '../../job/job.ts';
import type { Dev } from '../../local/dev/dev.ts';
import { layoutOf } from '../../local/dev/session.ts';
import { devTarget } from '../remote/dev-target.ts';
import { checkReplay, type ReplayOptions, sendSource } from '../send/send.ts';
import { say } from '../terminal/output.ts';
import { describeError, type Terminal } from '../terminal/terminal.ts';

/**
 * Gives `dev` each version of its job, and the files from its command line. A file's rows are rewritten for the job's
 * columns as they are sent, so what is in the stream does not suit a job with other columns.
 */
export class Feed {
  readonly #paths: readonly string[];
  readonly #options: ReplayOptions;
  readonly #terminal: Terminal;
  #job: Job | undefined;
  #sending: { readonly stop: AbortController; readonly done: Promise<unknown> } | undefined;

  constructor(paths: readonly string[], options: ReplayOptions, terminal: Terminal) {
    this.#paths = paths;
    this.#options = options;
    this.#terminal = terminal;
  }

  /** Throws if the files cannot be sent to this job. */
  async open(job: Job): Promise<Source[] | undefined> {
    if (this.#paths.length === 0) return undefined;
    checkReplay(job, this.#options);
    return listSources(this.#paths, this.#terminal.standardInput, (message): void => say(this.#terminal, message));
  }

  /** The first job that loads, with the files opened for it. */
  async start(dev: Dev, job: Job, source: Source[] | undefined): Promise<void> {
    await dev.session.load(job);
    this.#job = job;
    if (source !== undefined) this.#send(dev, job, source);
  }

  /** Returns what to tell the user. */
  async reload(dev: Dev, job: Job): Promise<string> {
    if (this.#job === undefined) {
      await this.start(dev, job, await this.open(job));
      return `Loaded ${job.name}.`;
    }
    const isSameLayout = isDeepStrictEqual(layoutOf(job), layoutOf(this.#job));
    const source = !isSameLayout && this.#canBeReadAgain() ? await this.open(job) : undefined;
    if (source !== undefined) await this.stop();
    await dev.session.load(job, source !== undefined);
    this.#job = job;
    if (isSameLayout) return `Reloaded ${job.name}, and replaying what it has been sent.`;
    if (source === undefined) {
      return (
        `Reloaded ${job.name}. Its input has changed, but records are replayed as they were sent. ` +
        'If they no longer fit, start dev again.'
      );
    }
    this.#send(dev, job, source);
    return `Reloaded ${job.name}. Its input has changed, so it starts afresh from ${this.#paths.join(', ')}.`;
  }

  async stop(): Promise<void> {
    this.#sending?.stop.abort();
    await this.#sending?.done;
  }

  #canBeReadAgain(): boolean {
    return this.#paths.every((path): boolean => {
      const stats = statSync(path, { throwIfNoEntry: false });
      return stats !== undefined && (stats.isFile() || stats.isDirectory());
    });
  }

  #send(dev: Dev, job: Job, source: Source[]): void {
    const stop = new AbortController();
    const terminal = { ...this.#terminal, interrupt: AbortSignal.any([this.#terminal.interrupt, stop.signal]) };
    const target = devTarget(dev.port, dev.job);
    // What has been sent is still worth looking at when the rest of the file cannot be.
    const done = sendSource({ source, target, job, options: this.#options, terminal })
      .catch((error): void => say(terminal, describeError(error)))
      .finally(target.close);
    this.#sending = { stop, done };
  }
}

import { CLOSING_KEY, until } from './checks.ts';
import type { Cloud } from './cloud.ts';
import { secondsOf } from './input.ts';

const LINES_PER_PUT = 500;
/** How far the producer may run ahead, so that what it does next happens in the midst of the processing. */
const MAX_BACKLOG = 2000;
const MAX_ENVELOPES_WAITING = 30;
const UNREADABLE_EVERY_PUTS = 10;

/** Puts a file's lines into the source, with unreadable ones mixed in. */
export class Feeder {
  readonly unreadable: string[] = [];
  readonly #cloud: Cloud;
  readonly #lines: readonly string[];
  #puts = 0;
  #sent = 0;

  constructor(cloud: Cloud, lines: readonly string[]) {
    this.#cloud = cloud;
    this.#lines = lines;
  }

  /** Goes on until this share of the lines is in. */
  async feed(share: number): Promise<void> {
    const cloud = this.#cloud;
    for (; this.#puts * LINES_PER_PUT < share * this.#lines.length; this.#puts++) {
      await until(cloud, 'records', 20, () => this.#sent - cloud.consumed - MAX_BACKLOG);
      await until(cloud, 'envelopes', 20, () => cloud.envelopesWaiting - MAX_ENVELOPES_WAITING);
      const lines = this.#lines.slice(this.#puts * LINES_PER_PUT, (this.#puts + 1) * LINES_PER_PUT);
      if (this.#puts % UNREADABLE_EVERY_PUTS === 0) {
        this.unreadable.push(`unreadable ${this.#puts}`);
        lines.push(...this.unreadable.slice(-1));
      }
      await cloud.source.put(lines);
      this.#sent += lines.length;
    }
  }

  async drained(): Promise<void> {
    await until(this.#cloud, 'records', 100, () => this.#sent - this.#cloud.consumed);
    await until(this.#cloud, 'envelopes', 20, () => this.#cloud.envelopesWaiting);
  }

  /** Nothing can tell a deployed job that its input has ended, so a later event closes the last window. */
  async finish(): Promise<void> {
    await this.feed(1);
    const lastSeconds = this.#lines.reduce((latest, line) => Math.max(latest, secondsOf(line)), 0);
    this.#sent += await this.#cloud.source.putEverywhere(`0,0,${CLOSING_KEY},pv,${lastSeconds + 2 * 3600}`);
    await this.drained();
  }
}

import { setImmediate as settled } from 'node:timers/promises';

/** One container's CPU. Code that runs on it is timed, and keeps it busy for that long in virtual time. */
export interface Processor {
  /** Virtual milliseconds for each one of CPU time. With 0, a run repeats exactly. */
  readonly slowdown: number;
  busyUntil: number;
  /** As measured on this machine. */
  cpuMs: number;
}

interface Task {
  at: number;
  readonly run: () => void;
  readonly processor: Processor | undefined;
}

/** Virtual time. Tasks run one at a time, each with every promise that it settles, so nothing may wait on real I/O. */
export class Timeline {
  #now: number;
  /** The soonest last. */
  readonly #tasks: Task[] = [];
  /** Asked for by the task under way. Their `at` is still a delay, since the task's own length is not yet known. */
  readonly #asked: Task[] = [];
  #chargedMs = 0;

  constructor(start: number) {
    this.#now = start;
  }

  get now(): number {
    return this.#now;
  }

  after(delayMs: number, run: () => void, processor?: Processor): void {
    this.#asked.push({ at: Math.max(delayMs, 0), run, processor });
  }

  /** What follows the wait runs on `processor`. */
  wait(delayMs: number, processor?: Processor): Promise<void> {
    return new Promise((resolve): void => this.after(delayMs, resolve, processor));
  }

  /** Adds CPU time that the task under way would have taken on Lambda, and does not take here. */
  charge(cpuMs: number): void {
    this.#chargedMs += cpuMs;
  }

  async runUntil(time: number): Promise<void> {
    this.#admitAsked(this.#now);
    while ((this.#tasks.at(-1)?.at ?? Infinity) <= time) {
      const task = this.#tasks.pop() as Task;
      const busyUntil = task.processor?.busyUntil ?? task.at;
      if (busyUntil > task.at) this.#insert(task, busyUntil);
      else await this.#run(task);
    }
    this.#now = Math.max(this.#now, time);
  }

  async #run({ at, run, processor }: Task): Promise<void> {
    this.#now = at;
    this.#chargedMs = 0;
    const before = processor && process.cpuUsage();
    run();
    await settled();
    if (processor !== undefined) {
      const { user, system } = process.cpuUsage(before);
      const cpuMs = (user + system) / 1000;
      processor.cpuMs += cpuMs;
      processor.busyUntil = at + (cpuMs + this.#chargedMs) * processor.slowdown;
    }
    this.#admitAsked(processor?.busyUntil ?? at);
  }

  #admitAsked(from: number): void {
    for (const task of this.#asked.splice(0)) this.#insert(task, from + task.at);
  }

  #insert(task: Task, at: number): void {
    task.at = at;
    this.#tasks.splice(this.#tasks.findLastIndex((other): boolean => other.at > at) + 1, 0, task);
  }
}

/** Uniform in [0, 1), and the same for the same seed. */
export function seededRandom(seed: number): () => number {
  let state = seed;
  return (): number => {
    state = (state + 0x9e3779b9) | 0;
    let mixed = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return ((mixed ^ (mixed >>> 16)) >>> 0) / 2 ** 32;
  };
}

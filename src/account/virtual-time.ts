import { setImmediate as nextTurn } from 'node:timers/promises';

/** One container's CPU, which does one thing at a time. */
export interface Processor {
  /** Virtual milliseconds for each one of real CPU time. With 0 a run repeats exactly. Undefined: not even timed. */
  readonly slowdown: number | undefined;
  busyUntil: number;
  /** As measured on this machine. */
  cpuMs: number;
}

interface Task {
  at: number;
  /** Tasks of one time run in the order in which they were made. */
  order: number;
  run: (() => void) | undefined;
  readonly processor: Processor | undefined;
}

/** Somebody's reason to keep time moving. It is asked before each task, and given Infinity when there is none. */
interface Goal {
  isReached(nextAt: number): boolean;
  resolve(): void;
  reject(error: unknown): void;
}

/** Stands for "never returns", and leaves times finite. */
const LONGEST_SPEND_MS = 86_400_000;
/** Now and then the rest of the process gets its turn. */
const TASKS_PER_TURN = 1000;

/**
 * A clock that jumps from one task to the next. Each task runs with every promise that it settles, so a run is
 * deterministic, and nothing in it may wait on real I/O. Time moves only while somebody awaits a `run` method.
 */
export class VirtualTime {
  #now: number;
  #spentMs = 0;
  #chargedMs = 0;
  #made = 0;
  /** A binary heap, soonest first. */
  readonly #tasks: Task[] = [];
  /** Made by the task under way, whose CPU time is still to be added to them. */
  readonly #asked: Task[] = [];
  readonly #goals = new Set<Goal>();
  #isMoving = false;

  constructor(now: number) {
    this.#now = now;
  }

  get now(): number {
    return this.#now + this.#spentMs;
  }

  /** Returns a function that cancels it. */
  after(ms: number, run: () => void, processor?: Processor): () => void {
    const task: Task = { at: this.now + Math.max(ms, 0), order: 0, run, processor };
    this.#asked.push(task);
    return (): void => {
      task.run = undefined;
    };
  }

  /** Resolves after `ms`, or as soon as `signal` aborts. */
  sleep(ms: number, signal?: AbortSignal, processor?: Processor): Promise<void> {
    if (signal?.aborted) return Promise.resolve();
    return new Promise((resolve): void => {
      const wake = (): void => {
        cancel();
        signal?.removeEventListener('abort', wake);
        resolve();
      };
      const cancel = this.after(ms, wake, processor);
      signal?.addEventListener('abort', wake);
    });
  }

  /** The code under way takes this long, without yielding. Other containers go on meanwhile. */
  spend(ms: number): void {
    this.#spentMs += Math.min(ms, LONGEST_SPEND_MS);
  }

  /** Adds CPU time that the task under way would have taken on Lambda, and does not take here. */
  charge(cpuMs: number): void {
    this.#chargedMs += cpuMs;
  }

  /** Runs every task up to and at `time`, and stops there. */
  runUntil(time: number): Promise<void> {
    return this.#pursue((nextAt): boolean => {
      if (nextAt > time) this.#now = Math.max(this.#now, time);
      return nextAt > time;
    });
  }

  /** Runs until no task is left. False if that takes longer than `withinMs`, or more than `mostTasks`. */
  async runUntilIdle(withinMs: number, mostTasks: number): Promise<boolean> {
    const limit = this.#now + withinMs;
    let left = mostTasks;
    await this.#pursue((nextAt): boolean => nextAt > limit || left-- <= 0);
    return this.#nextAt() === Infinity;
  }

  /** Runs until `work` has settled, and gives its outcome. */
  async runThrough<Value>(work: Promise<Value>): Promise<Value> {
    let isSettled = false;
    const note = (): void => {
      isSettled = true;
    };
    work.then(note, note);
    await this.#pursue((nextAt): boolean => isSettled || nextAt === Infinity);
    if (!isSettled) throw new Error('The work waits for something that virtual time will never bring.');
    return work;
  }

  #pursue(isReached: Goal['isReached']): Promise<void> {
    return new Promise((resolve, reject): void => {
      this.#goals.add({ isReached, resolve, reject });
      if (!this.#isMoving) void this.#move();
    });
  }

  async #move(): Promise<void> {
    this.#isMoving = true;
    try {
      await nextTurn();
      for (let tasks = 1; this.#goals.size > 0; tasks++) {
        if (tasks % TASKS_PER_TURN === 0) await nextTurn();
        if (this.#releaseGoal()) {
          await settled();
          continue;
        }
        const task = this.#pop();
        const { at, processor } = task;
        if (processor !== undefined && processor.busyUntil > at) {
          this.#push(task, processor.busyUntil);
          continue;
        }
        this.#now = at;
        const before = processor?.slowdown === undefined ? undefined : process.cpuUsage();
        task.run?.();
        await settled();
        this.#endTask(processor, before);
      }
    } catch (error) {
      for (const goal of this.#goals) goal.reject(error);
      this.#goals.clear();
    }
    this.#isMoving = false;
  }

  #releaseGoal(): boolean {
    const nextAt = this.#nextAt();
    for (const goal of this.#goals) {
      if (!goal.isReached(nextAt)) continue;
      this.#goals.delete(goal);
      goal.resolve();
      return true;
    }
    return false;
  }

  #endTask(processor: Processor | undefined, before: NodeJS.CpuUsage | undefined): void {
    let busyMs = 0;
    if (processor?.slowdown !== undefined) {
      const { user, system } = process.cpuUsage(before);
      const cpuMs = (user + system) / 1000;
      processor.cpuMs += cpuMs;
      busyMs = (cpuMs + this.#chargedMs) * processor.slowdown;
    }
    if (processor !== undefined) processor.busyUntil = this.now + busyMs;
    this.#admitAsked(busyMs);
    this.#spentMs = 0;
    this.#chargedMs = 0;
  }

  #admitAsked(delayMs: number): void {
    for (const task of this.#asked) if (task.run !== undefined) this.#push(task, task.at + delayMs);
    this.#asked.length = 0;
  }

  #nextAt(): number {
    this.#admitAsked(0);
    while (this.#tasks.length > 0 && this.#tasks[0]?.run === undefined) this.#pop();
    return this.#tasks[0]?.at ?? Infinity;
  }

  #push(task: Task, at: number): void {
    const tasks = this.#tasks;
    task.at = at;
    task.order = this.#made++;
    let place = tasks.length;
    while (place > 0 && isBefore(task, tasks[(place - 1) >> 1])) {
      tasks[place] = tasks[(place - 1) >> 1] as Task;
      place = (place - 1) >> 1;
    }
    tasks[place] = task;
  }

  #pop(): Task {
    const tasks = this.#tasks;
    const first = tasks[0] as Task;
    const last = tasks.pop() as Task;
    if (last === first) return first;
    let place = 0;
    for (let child = 1; child < tasks.length; child = 2 * place + 1) {
      if (isBefore(tasks[child + 1], tasks[child])) child++;
      if (!isBefore(tasks[child], last)) break;
      tasks[place] = tasks[child] as Task;
      place = child;
    }
    tasks[place] = last;
    return first;
  }
}

/** A tick asked for from within a promise's callback comes after all such callbacks, and costs no system call. */
function settled(): Promise<void> {
  return new Promise((resolve): void => process.nextTick(resolve));
}

function isBefore(a: Task | undefined, b: Task | undefined): boolean {
  return a !== undefined && b !== undefined && (a.at < b.at || (a.at === b.at && a.order < b.order));
}

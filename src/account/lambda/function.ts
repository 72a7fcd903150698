import type { InvocationContext } from '../../aws/surroundings.ts';
import { messageOf } from '../../windowing/errors.ts';
import { arnOf, InjectedError, ServiceError } from '../service.ts';
import type { Queue } from '../sqs/queue.ts';
import { Container, type Surroundings } from './container.ts';

export type Handler = (event: never, context: InvocationContext) => Promise<unknown>;

export interface FunctionOptions {
  readonly timeoutMs: number;
  /** Gets the asynchronous events that ran out of retries. */
  readonly onFailure?: Queue;
  /** Runs once in each new container. */
  load(container: Container): Handler;
}

interface Warm {
  readonly container: Container;
  readonly options: FunctionOptions;
  handler?: Handler;
}

/** Lambda retries a failed asynchronous invocation twice, after these waits. */
export const ASYNC_RETRY_DELAYS_MS = [60_000, 120_000];
/** The name of the error with which an invocation ends at its time-out. */
export const TIMED_OUT = 'Sandbox.Timedout';

/** A container takes one invocation at a time, is kept warm, and is stopped dead at the time-out. */
export class LambdaFunction {
  readonly name: string;
  readonly arn: string;
  /** `billedMs` is in virtual time, and `cpuMs` on this machine, if it is measured. */
  readonly usage = { invocations: 0, errors: 0, billedMs: 0, cpuMs: 0 };
  /** Asynchronous events that ran out of retries. */
  dropped = 0;
  /** Hears why each failed invocation failed. */
  onError: ((error: unknown) => void) | undefined;
  readonly #surroundings: Surroundings;
  readonly #busy = new Set<Container>();
  readonly #idle = new Map<string, Warm[]>();
  #options: FunctionOptions;
  #started = 0;

  constructor(name: string, surroundings: Surroundings, options: FunctionOptions) {
    this.name = name;
    this.arn = arnOf('lambda', `function:${name}`);
    this.#surroundings = surroundings;
    this.#options = options;
  }

  /** Later invocations start cold. Those under way finish with the old code. */
  update(changes: Partial<FunctionOptions> = {}): void {
    this.#options = { ...this.#options, ...changes };
    this.#idle.clear();
  }

  /** Kills the invocations under way. */
  kill(): void {
    for (const container of [...this.#busy]) container.kill();
  }

  /** Rejects if the handler throws, times out or is killed. Each `pool` has containers of its own. */
  invoke(event: unknown, pool = ''): Promise<void> {
    const { time, random, faults, behaviour, trace } = this.#surroundings.conditions;
    const warm = this.#take(pool);
    const { container, options } = warm;
    const timeoutMs = faults.draw(['short deadline']) ? random.int(7000, 9000) : options.timeoutMs;
    const started = time.now;
    const deadline = started + timeoutMs;
    // Reading the payload is part of what a real invocation's CPU time goes on.
    const payload = behaviour.cpu && JSON.stringify(event);
    const context = {
      invokedFunctionArn: this.arn,
      getRemainingTimeInMillis: (): number => Math.floor(deadline - time.now),
    };
    trace?.(`${container.name} starts`);
    container.deadline = deadline;
    this.#busy.add(container);

    return new Promise((resolve, reject): void => {
      const end = (failure?: { readonly error: unknown }): void => {
        if (!this.#busy.delete(container)) return;
        trace?.(`${container.name} ${failure ? `fails: ${messageOf(failure.error)}` : 'finishes'}`);
        cancelTimeout();
        container.deadline = Infinity;
        container.onDeath = undefined;
        if (!container.isStopped && options === this.#options) this.#idle.get(pool)?.push(warm);
        this.#account(container, time.now - started, failure);
        if (failure) reject(failure.error);
        else resolve();
      };
      const cancelTimeout = time.after(timeoutMs, (): void => {
        const error = new ServiceError(TIMED_OUT, `Task timed out after ${(timeoutMs / 1000).toFixed(2)} seconds`);
        container.onDeath = (): void => end({ error });
        container.kill();
      });
      container.onDeath = (): void =>
        end({ error: new InjectedError('Runtime.ExitError', 'The container was killed.') });
      const run = async (): Promise<void> => {
        let failure: { error: unknown } | undefined;
        try {
          warm.handler ??= options.load(container);
          await warm.handler((payload ? JSON.parse(payload) : event) as never, context);
        } catch (error) {
          failure = { error };
        }
        // A task of its own, which comes after whatever time the handler took.
        time.after(0, (): void => end(failure));
      };
      time.after(0, run, container.processor);
    });
  }

  /** As Scheduler invokes. Resolves when the event has been handled or given up. */
  async invokeAsync(event: unknown): Promise<void> {
    for (const delayMs of [...ASYNC_RETRY_DELAYS_MS, undefined]) {
      try {
        return await this.invoke(event);
      } catch {
        if (delayMs !== undefined) await this.#surroundings.conditions.time.sleep(delayMs);
      }
    }
    this.dropped++;
    this.#options.onFailure?.send(JSON.stringify({ requestPayload: event }));
  }

  putMetric(name: string, value: number): void {
    this.#surroundings.cloudWatch.put(
      { namespace: 'AWS/Lambda', name, dimensions: { FunctionName: this.name } },
      value,
    );
  }

  #take(pool: string): Warm {
    const { random, behaviour } = this.#surroundings.conditions;
    const idle = this.#idle.get(pool) ?? [];
    this.#idle.set(pool, idle);
    if (idle.length === 0 || (behaviour.coldStartChance > 0 && random.chance(behaviour.coldStartChance))) {
      return { container: new Container(this.name, this.#started++, this.#surroundings), options: this.#options };
    }
    return idle.splice(behaviour.containers === 'any' ? random.int(0, idle.length - 1) : -1, 1)[0] as Warm;
  }

  #account({ processor }: Container, durationMs: number, failure: { readonly error: unknown } | undefined): void {
    this.usage.invocations++;
    this.usage.billedMs += Math.ceil(durationMs);
    this.usage.cpuMs += processor.cpuMs;
    processor.cpuMs = 0;
    this.putMetric('Invocations', 1);
    this.putMetric('Duration', durationMs);
    this.putMetric('Errors', failure ? 1 : 0);
    if (failure === undefined) return;
    this.usage.errors++;
    const { error } = failure;
    const line = { errorType: (error as Error | undefined)?.name, errorMessage: messageOf(error) };
    this.#surroundings.cloudWatch.log(this.name, JSON.stringify(line));
    this.onError?.(error);
  }
}

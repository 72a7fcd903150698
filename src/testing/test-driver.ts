import { isJob, type Job } from '../job/job.ts';
import type { Reject } from '../job/reject.ts';
import { InProcessRun } from '../runtime/in-process/run.ts';
import { JobError, requireKnownOptions, show } from '../windowing/errors.ts';
import { refuseExtra } from '../windowing/extra-arguments.ts';
import type { Failure, LateResult, Result } from '../windowing/result.ts';

export interface TestDriverOptions {
  /** Where the clock starts. It moves only by `advanceClock`. Default: the real time. */
  readonly now?: number;
  /** With `'manual'`, only `advanceWatermark` moves event time. Default `'auto'`. */
  readonly watermarks?: 'auto' | 'manual';
}

/**
 * Runs a job step by step. Where a deployed job would report a failure (a trigger or a result callback threw), the
 * call finishes its work and then throws; the driver can be used on.
 */
export interface TestDriver<Event, Value> {
  /** Takes a record as the job's `input` would decode it, before any `flatMap`. */
  send(event: Event): void;
  advanceWatermark(watermark: number): void;
  /** Moves the clock to this time, and runs the timers at or before it. */
  advanceClock(time: number): void;
  /** Closes every window, as at the end of a file. */
  end(): void;
  /** All so far. */
  readonly results: Result<Value>[];
  /** One with `contents` is a result that came too late for a later stage, and has no `record` or `source`. */
  readonly rejects: (Reject & Partial<Pick<LateResult, 'key' | 'window' | 'contents'>>)[];
}

export function createTestDriver<Event, Value, Sent = Event>(
  job: Job<Event, Value, Sent>,
  options?: TestDriverOptions,
): TestDriver<Sent, Value>;
export function createTestDriver<Event, Value, Sent = Event>(
  job: Job<Event, Value, Sent>,
  options: TestDriverOptions = {},
  ...extra: unknown[]
): TestDriver<Sent, Value> {
  refuseExtra('createTestDriver()', [job, options], extra);
  if (!isJob(job)) throw new JobError(`createTestDriver() got ${show(job)}. Pass what defineJob() returned.`);
  requireKnownOptions('createTestDriver()', options, ['now', 'watermarks']);
  const { now = Date.now(), watermarks = 'auto' } = options;
  requireTime('now', now, Number.isFinite(now));
  if (watermarks !== 'auto' && watermarks !== 'manual') {
    throw new JobError(`watermarks is ${show(watermarks)}. Give 'auto' or 'manual'.`);
  }
  const results: Result<Value>[] = [];
  const rejects: (Reject | LateResult)[] = [];
  const failures: string[] = [];
  const failure = (entry: Failure | LateResult): void => {
    if (entry.reason === 'late') rejects.push(entry);
    else failures.push(entry.message);
  };
  const run = new InProcessRun(
    job,
    { result: (result) => results.push(result as Result<Value>), failure },
    { now, watermarks, waitsForUploads: false },
  );
  let sent = 0;
  let ended = false;

  const step = (action: () => void): void => {
    action();
    const [first, ...others] = failures.splice(0);
    if (first !== undefined) throw new JobError(others.length > 0 ? `${first} (and ${others.length} more)` : first);
  };

  return {
    results,
    rejects: rejects as Reject[],
    send: (event) =>
      step(() => {
        if (ended) throw new JobError('send() was called after end(). Create another driver.');
        sent++;
        for (const refusal of run.accept(event)) rejects.push({ ...refusal, record: textOf(event), source: { sent } });
      }),
    advanceWatermark: (watermark) =>
      step(() => {
        requireTime('The watermark', watermark, typeof watermark === 'number' && !Number.isNaN(watermark));
        run.advanceWatermark(watermark);
      }),
    advanceClock: (time) =>
      step(() => {
        requireTime('The time', time, Number.isFinite(time));
        const { clock } = run.operator.state;
        if (time < clock) {
          throw new JobError(
            `advanceClock(${time}) would turn the clock back from ${clock}. ` +
              'It takes a time, not a duration; start the clock with the option now.',
          );
        }
        run.advanceClock(time, time);
      }),
    end: () =>
      step(() => {
        ended = true;
        run.end();
      }),
  };
}

function requireTime(what: string, time: unknown, isValid: boolean): void {
  if (!isValid) throw new JobError(`${what} is ${show(time)}. Give epoch milliseconds.`);
}

function textOf(event: unknown): string {
  if (typeof event === 'string') return event;
  try {
    return JSON.stringify(event) ?? show(event);
  } catch {
    return show(event);
  }
}

import { listSources } from '../../files/list-sources.ts';
import type { Source } from '../../files/source.ts';
import { checkEncoding } from '../../files/text.ts';
import { waitFor } from '../../files/wait.ts';
import type { Job } from '../../job/job.ts';
import { findTarget } from '../remote/find-target.ts';
import type { TargetOptions } from '../remote/options.ts';
import type { Outgoing, Target } from '../remote/target.ts';
import { say } from '../terminal/output.ts';
import { Progress } from '../terminal/progress.ts';
import { EXIT_BAD_RECORDS, EXIT_INTERRUPTED, type Terminal, UsageError } from '../terminal/terminal.ts';
import { plural } from '../terminal/text.ts';
import { Sender } from './batches.ts';
import { eventTimePace, type Pace, steadyPace } from './pace.ts';
import { outgoingRecords } from './records.ts';

export interface ReplayOptions {
  readonly rate?: number;
  readonly speed?: number;
  readonly encoding?: string;
  readonly batchSize?: number;
}

export interface SendOptions extends TargetOptions, ReplayOptions {}

export interface Sending {
  readonly source: Source | readonly Source[];
  readonly target: Target;
  /** Known only when its file was given. */
  readonly job: Job | undefined;
  readonly options: ReplayOptions;
  readonly terminal: Terminal;
}

/** `earlyfire send`. Returns the exit status. */
export async function runSend(
  files: string | readonly string[] | undefined,
  options: SendOptions,
  terminal: Terminal,
): Promise<number> {
  const found = await waitFor(findTarget(options), undefined, terminal.interrupt);
  if (typeof found === 'string') return EXIT_INTERRUPTED;
  const { target, job } = found;
  try {
    checkReplay(job, options);
    const source = await listSources([files ?? []].flat(), terminal.standardInput, (message): void =>
      say(terminal, message),
    );
    return await sendSource({ source, target, job, options, terminal });
  } finally {
    target.close();
  }
}

/** Refuses options that cannot work before anything is sent. */
export function checkReplay(job: Job | undefined, { speed, encoding }: ReplayOptions): void {
  if (encoding !== undefined) checkEncoding(encoding);
  if (speed !== undefined && job === undefined) {
    throw new UsageError("--speed needs the events' times. Give the job's file with --job, or use --rate.");
  }
  if (speed !== undefined && job?.eventTime === undefined) {
    throw new UsageError('--speed needs a job with eventTime, and this one runs in processing time. Use --rate.');
  }
}

export async function sendSource({ source, target, job, options, terminal }: Sending): Promise<number> {
  const sources = [source].flat();
  let current = sources[0] as Source;
  const progress = new Progress(sources, terminal.err);
  const tell = (message: string): void => {
    progress.clear();
    say(terminal, message);
  };
  const told = new Set<string>();
  const notice = (message: string): void => {
    if (!told.has(message)) tell(message);
    told.add(message);
  };
  let skipped = 0;
  const skip = (line: number, why: string): void => {
    skipped++;
    tell(`${current.name}:${line}: not sent: ${why}`);
  };
  const signal = terminal.interrupt;
  const destination = await target.destination(notice);
  const afterCall = (): void => progress.update(sender.sent);
  const pace = paceOf(job, options);
  const sender: Sender = new Sender({ destination, batchSize: options.batchSize, pace, signal, skip, afterCall });
  // Without the job's file it is not known whether wrappers are wanted, so opening them is left to the job.
  const input = job?.input ?? target.input;
  const hasEventId = job && job.eventId !== undefined;
  const reading = { input, hasEventId, keepsWrappers: job === undefined, encoding: options.encoding, notice, skip };
  const pieces = (async function* (): AsyncGenerator<Outgoing[]> {
    for (current of progress.sources) {
      sender.lastLine = 0;
      yield* outgoingRecords(current, reading);
    }
  })();
  let isComplete = false;
  try {
    while (!signal.aborted && !isComplete) {
      const step = await waitFor(pieces.next(), undefined, signal);
      if (typeof step === 'string') break;
      if (step.done) isComplete = true;
      else await sender.send(step.value);
    }
  } finally {
    const left = skipped > 0 ? `, and left out ${plural(skipped, 'record')}` : '';
    const where = isComplete ? '' : whereStopped(sender, sources.length > 1 ? current.name : undefined);
    tell(`Sent ${plural(sender.sent, 'record')} to ${destination.name}${left}.${where}`);
    if (sender.overtaken > 0) {
      tell(
        `warning: retries put ${plural(sender.overtaken, 'record')} behind later ones, which can make a record late. ` +
          'A lower --rate avoids throttling, and --batch-size 1 keeps strict order.',
      );
    }
  }
  if (!isComplete) return EXIT_INTERRUPTED;
  return skipped > 0 ? EXIT_BAD_RECORDS : 0;
}

function paceOf(job: Job | undefined, { rate, speed }: ReplayOptions): Pace | undefined {
  if (speed !== undefined && job !== undefined) return eventTimePace(job, speed);
  return rate === undefined ? undefined : steadyPace(rate);
}

function whereStopped({ unsent, lastLine }: Sender, file: string | undefined): string {
  if (lastLine === 0) return file === undefined ? '' : ` Stopped before ${file}.`;
  const ranges: [first: number, last: number][] = [];
  for (const { line } of unsent) {
    const range = ranges.at(-1);
    if (range !== undefined && line <= range[1] + 1) range[1] = line;
    else ranges.push([line, line]);
  }
  const lines = ranges.map(([first, last]): string => (first === last ? `${first}` : `${first}-${last}`)).join(', ');
  return ` Stopped after line ${lastLine}${file === undefined ? '' : ` of ${file}`}.${lines && ` These lines were not confirmed: ${lines}.`}`;
}

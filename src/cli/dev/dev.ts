import { spawn } from 'node:child_process';
import { statSync } from 'node:fs';
import { waitFor } from '../../files/wait.ts';
import type { Job } from '../../job/job.ts';
import { straddleWarnings } from '../../job/straddling.ts';
import { LOCAL_CREDENTIALS, LOCAL_REGION } from '../../local/account.ts';
import { type Dev, startDev } from '../../local/dev/dev.ts';
import { DEFAULT_PAGE_PORT } from '../../local/dev/protocol.ts';
import type { RunEvents } from '../../local/dev/run.ts';
import { STREAM_NAME } from '../../local/dev/stream.ts';
import { LOOPBACK } from '../../local/guard.ts';
import { messageOf } from '../../windowing/errors.ts';
import { JOB_FILE } from '../load-job.ts';
import type { ReplayOptions } from '../send/send.ts';
import { say } from '../terminal/output.ts';
import { describeError, printable, type Terminal, UsageError } from '../terminal/terminal.ts';
import { Feed } from './feed.ts';
import { type Loaded, watchJob } from './watch.ts';

export interface DevCommandOptions extends ReplayOptions {
  readonly port: number;
  readonly kinesisPort?: number;
  readonly shards?: number;
  readonly open?: boolean;
}

const SHOWN_REJECTS = 5;
/** Nothing outlives `dev`, so an invocation that is under way is not worth a long wait. */
const CLOSE_WAIT_MS = 2000;

/** `earlyfire dev`. Runs until Ctrl-C, and returns the exit status. */
export async function runDev(
  jobPath: string,
  files: string | readonly string[] | undefined,
  options: DevCommandOptions,
  terminal: Terminal,
): Promise<number> {
  const { port, shards, rate, speed, encoding } = options;
  const paths = [files ?? []].flat();
  if (paths.length === 0 && (rate ?? speed ?? encoding) !== undefined) {
    throw new UsageError('--rate, --speed and --encoding are for a file. Give one after the job.');
  }
  const versions = watchJob(jobPath, terminal.interrupt);
  const feed = new Feed(paths, options, terminal);
  const rejects = { count: 0 };
  let dev: Dev | undefined;
  // A job can also throw from a timer or a promise of its own, as soon as it has loaded.
  const early: Error[] = [];
  let report = (error: unknown): unknown => early.push(error as Error);
  const onUncaught = (error: unknown): unknown => report(new Error(`Uncaught error: ${messageOf(error)}`));
  process.on('uncaughtException', onUncaught);
  try {
    const first: Loaded | undefined = (await versions.next()).value;
    if (first === undefined) return 0;
    // No save can mend a wrong path.
    const isJobFile = JOB_FILE.test(jobPath) && statSync(jobPath, { throwIfNoEntry: false })?.isFile();
    if (first.job === undefined && !isJobFile) throw first.error;
    const source = first.job && (await feed.open(first.job));
    dev = await startDev(undefined, {
      port,
      kinesisPort: options.kinesisPort ?? (port === 0 ? 0 : port + 1),
      shards,
      onReject: rejectPrinter(terminal, rejects),
      onWarning: (message): void => say(terminal, message),
      onProblem: (message): void => say(terminal, message),
    });
    if (first.job !== undefined) await feed.start(dev, first.job, source);
    terminal.out.write(banner(dev, first.job?.name ?? 'earlyfire dev'));
    report = problemReporter(dev, terminal);
    early.forEach(report);
    if (first.job === undefined) report(first.error);
    else warnAbout(first.job, terminal);
    if (options.open) openInBrowser(`http://${LOOPBACK}:${dev.port}/`);

    for await (const version of versions) {
      rejects.count = 0;
      await take(version, dev, feed, terminal).catch(report);
    }
    return 0;
  } finally {
    process.off('uncaughtException', onUncaught);
    await versions.return(undefined);
    await waitFor(feed.stop().finally(dev?.close), CLOSE_WAIT_MS, undefined);
  }
}

async function take(version: Loaded, dev: Dev, feed: Feed, terminal: Terminal): Promise<void> {
  if (version.job === undefined) throw version.error;
  say(terminal, await feed.reload(dev, version.job));
  warnAbout(version.job, terminal);
}

/** Shows an error in the terminal and on the page, until a job next loads. */
function problemReporter({ session }: Dev, terminal: Terminal): (error: unknown) => void {
  return (error): void => {
    const problem = `${describeError(error)}\nFix it and save the file, and the job is loaded again.`;
    if (problem !== session.problem) terminal.err.write(`earlyfire: ${problem}\n`);
    session.problem = problem;
  };
}

function warnAbout(job: Job, terminal: Terminal): void {
  for (const text of straddleWarnings(job)) say(terminal, `warning: ${text}`);
  if (!job.firesOnlyAtEndOfInput) return;
  say(terminal, 'warning: this global window has no trigger, so nothing will fire until you close it on the page.');
}

function banner({ port, kinesisPort }: Dev, name: string): string {
  const endpoint = `http://${LOOPBACK}:${kinesisPort}`;
  const portFlag = port === DEFAULT_PAGE_PORT ? '' : ` --port ${port}`;
  const { accessKeyId, secretAccessKey } = LOCAL_CREDENTIALS;
  return `${printable(name)} is running, and reloads when you save. Ctrl-C stops it.

  Page     http://${LOOPBACK}:${port}/
  Kinesis  ${endpoint}  (stream "${STREAM_NAME}", any credentials)

  earlyfire send FILE${portFlag}
  earlyfire tail${portFlag}
  AWS_ACCESS_KEY_ID=${accessKeyId} AWS_SECRET_ACCESS_KEY=${secretAccessKey} aws kinesis put-record \\
    --endpoint-url ${endpoint} --region ${LOCAL_REGION} --stream-name ${STREAM_NAME} \\
    --partition-key 1 --data fileb://FILE_WITH_ONE_RECORD

`;
}

function rejectPrinter(terminal: Terminal, shown: { count: number }): RunEvents['onReject'] {
  return ({ reason, message }): void => {
    if (++shown.count <= SHOWN_REJECTS) say(terminal, `${reason}: ${message}`);
    else if (shown.count === SHOWN_REJECTS + 1) say(terminal, 'Further rejects are shown only on the page.');
  };
}

/** Where there is no desktop or no opener, the printed address has to do. */
function openInBrowser(url: string): void {
  const { platform, env } = process;
  const opener = platform === 'darwin' ? 'open' : platform === 'win32' ? 'explorer.exe' : 'xdg-open';
  if (opener === 'xdg-open' && !(env.DISPLAY || env.WAYLAND_DISPLAY || env.BROWSER)) return;
  spawn(opener, [url], { stdio: 'ignore', detached: true })
    .on('error', (): void => {})
    .unref();
}

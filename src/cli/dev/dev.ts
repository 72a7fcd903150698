import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { waitFor } from '../../files/wait.ts';
import type { Reject } from '../../job/reject.ts';
import { LOCAL_CREDENTIALS, LOCAL_REGION } from '../../local/account.ts';
import { type Dev, startDev } from '../../local/dev/dev.ts';
import { LOOPBACK } from '../../local/dev/guard.ts';
import { DEFAULT_PAGE_PORT } from '../../local/dev/protocol.ts';
import type { Failure } from '../../windowing/result.ts';
import { loadJob } from '../load-job.ts';
import { devTarget } from '../remote/dev-target.ts';
import { say } from '../remote/output.ts';
import { openInput, type ReplayOptions, sendSource } from '../send/send.ts';
import { describeError, printable, type Terminal, UsageError } from '../terminal/terminal.ts';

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
  file: string | undefined,
  options: DevCommandOptions,
  terminal: Terminal,
): Promise<number> {
  const { port, shards, rate, speed, encoding } = options;
  if (file === undefined && (rate ?? speed ?? encoding) !== undefined) {
    throw new UsageError('--rate, --speed and --encoding are for a file. Give one after the job.');
  }
  const job = await loadJob(jobPath);
  const source = file === undefined ? undefined : await openInput(file, job, options, terminal);
  const dev = await startDev(job, {
    port,
    kinesisPort: options.kinesisPort ?? (port === 0 ? 0 : port + 1),
    shards,
    onReject: rejectPrinter(terminal),
    onProblem: (message): void => say(terminal, message),
  });
  try {
    terminal.out.write(banner(dev));
    if (job.firesOnlyAtEndOfInput) {
      say(terminal, 'warning: this global window has no trigger, and a stream never ends, so nothing will fire.');
    }
    if (options.open) openInBrowser(`http://${LOOPBACK}:${dev.port}/`);
    if (source !== undefined) {
      const target = devTarget(dev.port, dev.job);
      // What has been sent is still worth looking at when the rest of the file cannot be.
      await sendSource({ source, target, job, options, terminal })
        .catch((error): void => say(terminal, describeError(error)))
        .finally(target.close);
    }
    if (!terminal.interrupt.aborted) await once(terminal.interrupt, 'abort');
    return 0;
  } finally {
    await waitFor(dev.close(), CLOSE_WAIT_MS, undefined);
  }
}

function banner({ port, job }: Dev): string {
  const endpoint = `http://${LOOPBACK}:${job.kinesisPort}`;
  const portFlag = port === DEFAULT_PAGE_PORT ? '' : ` --port ${port}`;
  const { accessKeyId, secretAccessKey } = LOCAL_CREDENTIALS;
  return `${printable(job.name)} is running. Ctrl-C stops it.

  Page     http://${LOOPBACK}:${port}/
  Kinesis  ${endpoint}  (stream "${job.streamName}", any credentials)

  earlyfire send FILE${portFlag}
  earlyfire tail${portFlag}
  AWS_ACCESS_KEY_ID=${accessKeyId} AWS_SECRET_ACCESS_KEY=${secretAccessKey} aws kinesis put-record \\
    --endpoint-url ${endpoint} --region ${LOCAL_REGION} --stream-name ${job.streamName} \\
    --partition-key 1 --data fileb://FILE_WITH_ONE_RECORD

`;
}

function rejectPrinter(terminal: Terminal): (entry: Reject | Failure) => void {
  let count = 0;
  return ({ reason, message }): void => {
    if (++count <= SHOWN_REJECTS) say(terminal, `${reason}: ${message}`);
    else if (count === SHOWN_REJECTS + 1) say(terminal, 'Further rejects are shown only on the page.');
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

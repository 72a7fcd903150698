import type { RunOutput } from '../../files/run-records.ts';
import type { Wrapper } from '../../job/input/wrappers.ts';
import type { Job } from '../../job/job.ts';
import type { Reject } from '../../job/reject.ts';
import { resultWindowsOf } from '../../job/result-windows.ts';
import type { EventCounts } from '../../runtime/task/counts.ts';
import { messageOf, show } from '../../windowing/errors.ts';
import type { Failure, LateResult, Result } from '../../windowing/result.ts';
import { jsonLines, type ResultPrinter, resultPrinter, say } from '../terminal/output.ts';
import type { Progress } from '../terminal/progress.ts';
import { EXIT_BAD_RECORDS, EXIT_WRONG_CALL, type Terminal, type Writer } from '../terminal/terminal.ts';
import { noRunCounts, summaryOf } from './summary.ts';
import { type Findings, isEpochSeconds, noteLate, warningsOf } from './warnings.ts';

const MAX_HELD = 500;
/** How many of each kind are printed. The rest are counted, and kept in the rejects file. */
const SHOWN = { late: 3, invalid: 10, future: 10, failed: 10 };
const SHOWN_NOTICES = 10;

/** Everything that `run` prints: results on standard output, and what became of the rest on standard error. */
export class RunReport implements RunOutput {
  readonly counts = noRunCounts();
  /** Aborts on Ctrl-C, and when there is nowhere left to write. */
  readonly stop: AbortSignal;
  readonly #outputClosed = new AbortController();
  readonly #job: Job;
  readonly #terminal: Terminal;
  readonly #progress: Progress;
  readonly #rejectsFile: Writer | undefined;
  readonly #print: ResultPrinter;
  readonly #findings: Findings;
  #results: Result[] = [];
  #rejects: (Reject | Failure | LateResult)[] = [];
  readonly #told = { notices: 0, warnings: 0 };
  #isOutputClosed = false;
  #writeProblem: string | undefined;

  constructor(job: Job, terminal: Terminal, progress: Progress, rejectsFile: Writer | undefined, isSorted: boolean) {
    this.#findings = { isSorted, maxDisorderMs: 0, lateResults: 0 };
    this.#job = job;
    this.#terminal = terminal;
    this.#progress = progress;
    this.#rejectsFile = rejectsFile;
    this.#print = resultPrinter(terminal, resultWindowsOf(job));
    this.stop = AbortSignal.any([terminal.interrupt, this.#outputClosed.signal]);
  }

  result(result: Result): void {
    if (this.#isOutputClosed) return;
    this.counts.results++;
    if (isEpochSeconds(result.time)) this.#findings.timeInSeconds ??= result.time;
    if (this.#results.push(result) >= MAX_HELD) this.#writeHeld();
  }

  reject(reject: Reject): void {
    const { source, reason, message } = reject;
    if (reason === 'late') noteLate(this.#findings, reject);
    const where = 'file' in source ? `${source.file}:${source.line}` : JSON.stringify(source);
    this.#keep(reject, `${where}: ${reason}: ${message}`);
  }

  failure(failure: Failure | LateResult): void {
    const { reason, key, window, message } = failure;
    if (reason === 'late') {
      this.#findings.lateResults++;
      this.#keep(failure, `late: ${message}`);
      return;
    }
    const where = window === null ? 'the global window' : `the window from ${window.start} to ${window.end}`;
    this.#keep(failure, `failed for the key ${show(key)} in ${where}: ${message}`);
  }

  flush(records: number): void {
    this.counts.events = records;
    this.#writeHeld();
    this.#progress.update(records);
  }

  counted(counts: Readonly<EventCounts>, maxDisorderMs: number): void {
    Object.assign(this.counts, counts);
    this.#findings.maxDisorderMs = maxDisorderMs;
  }

  /** What the reader of the files has to say. A folder may give the same notice a thousand times. */
  notice(message: string): void {
    const kind = message.startsWith('warning:') ? 'warnings' : 'notices';
    if (++this.#told[kind] <= SHOWN_NOTICES) this.say(message);
    else if (this.#told[kind] === SHOWN_NOTICES + 1) this.say(`Further ${kind} about the files are not shown.`);
  }

  opened(wrapper: Wrapper): void {
    this.#findings.wrapper = wrapper;
  }

  say(message: string): void {
    this.#progress.clear();
    say(this.#terminal, message);
  }

  /** Writes what is held, for a run that cannot go on. */
  abandon(): void {
    this.#writeHeld();
    this.#progress.clear();
    if (this.counts.events > 0) this.#sayCounts('Stopped early, with open windows unreported: ');
  }

  /** Prints the counts and the warnings, and returns the exit status. */
  finish(): number {
    this.#writeHeld();
    const { invalid, future, failed } = this.counts;
    if (this.#writeProblem !== undefined) this.say(this.#writeProblem);
    this.#sayCounts(this.stop.aborted ? 'Stopped early, with open windows unreported: ' : '');
    for (const warning of warningsOf(this.#job, this.counts, this.#findings)) this.say(warning);
    if (failed > 0 || this.#writeProblem !== undefined) return EXIT_WRONG_CALL;
    return invalid + future > 0 ? EXIT_BAD_RECORDS : 0;
  }

  #sayCounts(prefix: string): void {
    this.say(prefix + summaryOf(this.counts, this.#rejectsFile !== undefined));
  }

  #keep(entry: Reject | Failure | LateResult, message: string): void {
    if (++this.counts[entry.reason] <= SHOWN[entry.reason]) this.say(message);
    if (this.#rejectsFile !== undefined && this.#rejects.push(entry) >= MAX_HELD) this.#writeHeld();
  }

  /** Never throws: it is called from inside the operator, which would blame the job. */
  #writeHeld(): void {
    const [results, rejects] = [this.#results, this.#rejects];
    this.#results = [];
    this.#rejects = [];
    try {
      if (rejects.length > 0) this.#rejectsFile?.write(jsonLines(rejects));
      if (results.length === 0 || this.#isOutputClosed) return;
      if (this.#terminal.out.columns !== undefined) this.#progress.clear();
      this.#isOutputClosed = !this.#print(results);
    } catch (error) {
      this.#writeProblem ??= `Cannot write the output: ${messageOf(error)}.`;
      this.#isOutputClosed = true;
    }
    if (this.#isOutputClosed) this.#outputClosed.abort();
  }
}

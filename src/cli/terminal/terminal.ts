import { fstatSync, writeSync } from 'node:fs';
import { isatty } from 'node:tty';
import type { Source } from '../../files/source.ts';

export const EXIT_BAD_RECORDS = 1;
export const EXIT_WRONG_CALL = 2;
export const EXIT_INTERRUPTED = 130;

/** The command was called wrongly, and its message says how. */
export class UsageError extends Error {
  override readonly name = 'UsageError';
}

export interface Writer {
  /** A terminal's width. Absent for a pipe or a file. */
  readonly columns?: number;
  /** Returns when the text is written, so a slow reader slows the command. False once the reader has gone. */
  write(text: string): boolean;
}

/** A command's surroundings, which tests replace. */
export interface Terminal {
  readonly out: Writer;
  readonly err: Writer;
  /** Aborts on Ctrl-C. */
  readonly interrupt: AbortSignal;
  standardInput(): Source;
}

/** Control characters could redraw the terminal, and direction marks could reorder the line. */
const UNPRINTABLE = /[\p{Cc}\p{Cs}\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/gu;
const SHORT_ESCAPES: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };
const EXPLAINED_ERRORS = ['UsageError', 'JobError', 'InputError'];
const RETRY_WRITE_MS = 1;

/** Users' text as one line that is safe to print. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character: string): string => {
    return SHORT_ESCAPES[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  });
}

/** Only an error that points to a fault in earlyfire itself comes with its stack. */
export function describeError(error: unknown): string {
  const isFault = error instanceof TypeError || error instanceof RangeError || error instanceof ReferenceError;
  const explained = error instanceof Error && (EXPLAINED_ERRORS.includes(error.name) || !isFault);
  const text = explained ? error.message : ((error as Error | undefined)?.stack ?? String(error));
  return text.split('\n').map(printable).join('\n');
}

/**
 * Writes synchronously. One move of the watermark can fire millions of results without returning to the event loop,
 * and a stream would queue them all in memory.
 */
export function descriptorWriter(descriptor: number): Writer {
  const pause = new Int32Array(new SharedArrayBuffer(4));
  const write = (text: string): boolean => {
    const bytes = Buffer.from(text);
    for (let written = 0; written < bytes.length; ) {
      try {
        written += writeSync(descriptor, bytes, written);
      } catch (error) {
        const { code } = error as NodeJS.ErrnoException;
        if (code === 'EPIPE' || code === 'ECONNRESET' || code === 'EOF') return false;
        if (code !== 'EAGAIN') throw error;
        Atomics.wait(pause, 0, 0, RETRY_WRITE_MS);
      }
    }
    return true;
  };
  return { write };
}

function standardWriter(descriptor: 1 | 2): Writer {
  if (!isatty(descriptor)) return descriptorWriter(descriptor);
  const stream = descriptor === 1 ? process.stdout : process.stderr;
  const write = (text: string): boolean => {
    stream.write(text);
    return true;
  };
  return { columns: stream.columns || 80, write };
}

/** The real terminal. From now on the first Ctrl-C aborts `interrupt` instead of ending the process. */
export function processTerminal(): Terminal {
  const interrupt = new AbortController();
  process.once('SIGINT', (): void => interrupt.abort());
  const err = standardWriter(2);
  const standardInput = (): Source => {
    if (isatty(0)) err.write('earlyfire: reading records as you type them. Ctrl-D ends the input.\n');
    const stats = fstatSync(0);
    return { name: 'stdin', chunks: process.stdin, totalBytes: stats.isFile() ? stats.size : undefined };
  };
  return { out: standardWriter(1), err, interrupt: interrupt.signal, standardInput };
}

/** An open standard input, or a timer of the job's, would keep the process alive. */
export function exitWith(status: number): void {
  process.stderr.write('', (): never => process.exit(status));
}

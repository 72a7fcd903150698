import { execFile, spawn } from 'node:child_process';
import { readFile } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const PROJECT = fileURLToPath(new URL('.', import.meta.url));

/** A process that greets, then answers each line of JSON with one of its own, in order. */
export interface Peer<Question, Reply> {
  readonly version: string;
  readonly runtime: string;
  ask(question: Question): Promise<Reply>;
  close(): Promise<void>;
}

export async function startPeer<Question, Reply>(command: string, args: string[]): Promise<Peer<Question, Reply>> {
  const child = spawn(command, args, { stdio: ['pipe', 'pipe', 'inherit'] });
  const ended = new Promise<string>((resolve) => {
    child.once('error', (error) => resolve(error.message));
    child.once('close', (status, signal) => resolve(`exit status ${status ?? signal}`));
  });
  // A peer that has died is reported by the read that follows the write.
  child.stdin.on('error', () => {});
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();

  async function read<Value>(): Promise<Value> {
    const line = await lines.next();
    if (line.done) throw new Error(`${command} stopped before it answered (${await ended}).`);
    return JSON.parse(line.value);
  }

  return {
    ...(await read<{ version: string; runtime: string }>()),
    ask(question: Question): Promise<Reply> {
      child.stdin.write(`${JSON.stringify(question)}\n`);
      return read();
    },
    async close(): Promise<void> {
      child.stdin.end();
      await ended;
    },
  };
}

/** Compiles the Maven project, fetching Flink the first time, and returns its class path. */
export async function buildFlinkProject(): Promise<string> {
  try {
    await promisify(execFile)('mvn', ['--quiet', '--batch-mode', 'compile'], {
      cwd: PROJECT,
      shell: process.platform === 'win32',
    });
  } catch (error) {
    const { stdout, message } = error as Error & { stdout?: string };
    throw new Error(`Could not build conformance/, which needs Maven and Java 17 or later.\n${stdout || message}`);
  }
  const libraries = await readFile(join(PROJECT, 'target', 'classpath.txt'), 'utf8');
  return [join(PROJECT, 'target', 'classes'), libraries.trim()].join(delimiter);
}

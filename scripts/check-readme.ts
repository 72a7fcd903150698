/**
 * Pastes each shell block of the README into its own fresh clone of the last commit. It needs the npm registry, and no
 * AWS. Then it installs any project that a block generated somewhere else, with the clone gone, as a teammate would.
 *
 *   npm run check:readme                   every line
 *   npm run check:readme -- --skip-tests   without the clone's own `npm test`, for a CI run that has done it already
 */
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, delimiter, dirname, join } from 'node:path';
import { parseArgs } from 'node:util';
import { startNoAws } from './no-aws.ts';

const root = dirname(import.meta.dirname);
const { values: flags } = parseArgs({ options: { 'skip-tests': { type: 'boolean' } } });
const work = mkdtempSync(join(tmpdir(), 'earlyfire-readme-'));
const noAws = await startNoAws(work);
const LINE_TIMEOUT_MS = 900_000;
const CLONE = 'earlyfire';

/** A line that never ends by itself. It passes once it has sent what it was given, or else has started. */
const SERVER = /\bnpm run dev\b|\bearlyfire dev\b/;
const NEEDS_A_STACK = /\bearlyfire (?:send|get|tail)\b.*--stack\b/;
const NOT_OURS = /^\s*(?:git clone|aws |npx cdk (?:bootstrap|destroy))/;

const { DISPLAY, WAYLAND_DISPLAY, BROWSER, PATH = '', ...inherited } = noAws.environment;
const env = {
  ...inherited,
  // `npm run` puts this checkout's tools on the path, where a fresh clone would find them.
  PATH: PATH.split(delimiter)
    .filter((folder) => !folder.includes(join('node_modules', '.bin')))
    .join(delimiter),
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
  npm_config_fund: 'false',
  // If a block forgets to install its tools, npx must fail, and not fetch some other package of that name.
  npm_config_yes: 'false',
};

interface Outcome {
  readonly status: number | null;
  readonly output: string;
}

/** Stops the line, as Ctrl-C would, when its output matches `until`. */
async function shell(line: string, cwd: string, until?: RegExp): Promise<Outcome> {
  const child = spawn('bash', ['-o', 'pipefail', '-c', line], {
    cwd,
    env,
    detached: true,
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const signal = (name: NodeJS.Signals): void => void process.kill(-(child.pid as number), name);
  const timeout = setTimeout(signal, LINE_TIMEOUT_MS, 'SIGKILL');
  let output = '';
  const take = (data: Buffer): void => {
    const hadMatched = until?.test(output);
    output += data;
    if (!hadMatched && until?.test(output)) signal('SIGINT');
  };
  child.stdout.on('data', take);
  child.stderr.on('data', take);
  const [status] = await once(child, 'close');
  clearTimeout(timeout);
  return { status, output };
}

async function succeed(line: string, cwd: string): Promise<string> {
  const { status, output } = await shell(line, cwd);
  assert.equal(status, 0, `${line}\nfailed in ${cwd}:\n${output}`);
  return output;
}

/** Returns the folder that the next line starts in. */
async function paste(line: string, cwd: string): Promise<string> {
  if (NOT_OURS.test(line)) return cwd;
  console.log(`$ ${line}`);
  if (SERVER.test(line)) {
    const until = /earlyfire dev \S+ [^-\s]/.test(line) ? /Sent [1-9]/ : /http:\/\/127\.0\.0\.1:\d+/;
    assert.match((await shell(line, cwd, until)).output, until);
  } else if (NEEDS_A_STACK.test(line)) {
    // Its options were taken if it got as far as asking for the stack, which the stub refuses.
    const { status, output } = await shell(line, cwd);
    assert(status === 2 && /stack/i.test(output) && !output.includes('--help'), `${line}\nfailed early:\n${output}`);
  } else {
    let local = line.replace(/\bcdk deploy\b/, 'cdk synth --no-lookups --no-notices --quiet');
    if (flags['skip-tests'] && basename(cwd) === CLONE) local = local.replace(/\bnpm test\b/, 'true');
    return (await succeed(`set -e\n{ ${local}\n} || exit\necho; pwd`, cwd)).trimEnd().split('\n').at(-1) as string;
  }
  return cwd;
}

async function checkElsewhere(project: string): Promise<void> {
  const copy = mkdtempSync(join(work, 'teammate-'));
  cpSync(project, copy, { recursive: true, filter: (path) => basename(path) !== 'node_modules' });
  rmSync(dirname(project), { recursive: true });
  console.log(`# ${basename(project)}, copied to where there is no clone\n$ npm ci && npm start`);
  assert.match(await succeed('npm ci && npm start', copy), /"final":true/);
}

async function checkBlock(block: string, home: string): Promise<void> {
  mkdirSync(home);
  await succeed(`git clone --quiet '${root.replaceAll("'", "'\\''")}' ${CLONE}`, home);
  let cwd = join(home, CLONE);
  for (const line of block.replaceAll('\\\n', '').split('\n')) {
    const command = line.replace(/(?:^|\s+)# .*/, '').trim();
    if (command !== '') cwd = await paste(command, cwd);
  }
  const generated = readdirSync(home).find(
    (name) => name !== CLONE && existsSync(join(home, name, 'package-lock.json')),
  );
  if (generated !== undefined) await checkElsewhere(join(home, generated));
  rmSync(home, { recursive: true, force: true });
}

try {
  const blocks = [...readFileSync(join(root, 'README.md'), 'utf8').matchAll(/^```(?:sh|bash)\n(.*?)^```/gms)];
  assert(blocks.length > 0, 'The README has no shell block');
  for (const [index, [, block]] of blocks.entries()) {
    console.log(`# Block ${index + 1} of ${blocks.length}, in a fresh clone`);
    await checkBlock(block as string, join(work, String(index + 1)));
  }
  rmSync(work, { recursive: true, force: true });
  console.log('Every shell block of the README works in a fresh clone.');
} catch (error) {
  console.error(`${(error as Error).message}\nThe files are in ${work}`);
  process.exitCode = 1;
} finally {
  noAws.close();
}

/**
 * Runs the bundles that synthesis produces as child processes against the local servers, kills them at random while a
 * file goes in and a shard splits, and requires exact finals in every sink and a policy for every AWS call.
 *
 *   npm run check:bundles [-- file.csv] [--seed N]
 *
 * A file has lines of user, item, category, behaviour and epoch seconds, in time order to within ten minutes.
 * The seed fixes the data and the sequence of kills; how processes interleave is up to the machine.
 */
import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import type { Result } from '../../src/windowing/result.ts';
import { Cloud } from './cloud.ts';
import { COMMIT, DELIVERY } from './containers.ts';
import { expectedFinals, generateLines, secondsOf, seededRandom, slotOf } from './input.ts';

const GENERATED_LINES = 30_000;
const LINES_PER_PUT = 500;
/** How far the producer may run ahead, so that the split happens in the midst of the processing. */
const MAX_BACKLOG = 2000;
const KILL_RATE = 0.45;
const UNREADABLE_EVERY_PUTS = 10;
const CLOSING_KEY = 'closing';
/** Well over the 30 s for which a killed invocation can hold a delivery lease, and under the heartbeat's interval. */
const PATIENCE_MS = 240_000;

/** Waits until nothing is left, for as long as what is left keeps shrinking. */
async function until(cloud: Cloud, what: string, everyMs: number, left: () => number): Promise<void> {
  let least = Number.POSITIVE_INFINITY;
  let deadline = 0;
  for (let now = left(); now > 0; now = left()) {
    if (now < least) [least, deadline] = [now, Date.now() + PATIENCE_MS];
    assert.deepEqual(cloud.proxy.denied, [], 'A bundle made a call that its role does not allow.');
    assert(Date.now() < deadline, `Gave up waiting for ${now} ${what}. Last error: ${cloud.containers.errors.at(-1)}`);
    await sleep(everyMs);
  }
}

/** Returns the unreadable lines that it mixed in. */
async function feed(cloud: Cloud, lines: readonly string[]): Promise<string[]> {
  const unreadable: string[] = [];
  const puts = Math.ceil(lines.length / LINES_PER_PUT);
  let killsBeforeSplit = 0;
  cloud.containers.killRate = KILL_RATE;
  for (let put = 0; put < puts; put++) {
    await until(cloud, 'records', 20, () => put * LINES_PER_PUT - cloud.consumed - MAX_BACKLOG);
    if (put === puts >> 1) {
      await cloud.splitFirstShard();
      killsBeforeSplit = cloud.containers.kills.length;
    }
    await cloud.put(lines.slice(put * LINES_PER_PUT, (put + 1) * LINES_PER_PUT));
    if (put % UNREADABLE_EVERY_PUTS === 0) {
      unreadable.push(`unreadable ${put}`);
      await cloud.put(unreadable.slice(-1));
    }
  }
  // Nothing can tell a deployed job that its input has ended, so a later event closes the last window.
  const lastSeconds = lines.reduce((latest, line) => Math.max(latest, secondsOf(line)), 0);
  await cloud.putInEveryShard(`0,0,${CLOSING_KEY},pv,${lastSeconds + 2 * 3600}`);
  await until(cloud, 'records', 100, () => lines.length + unreadable.length + 1 - cloud.consumed);
  cloud.containers.killRate = 0;
  const { length: kills } = cloud.containers.kills;
  assert(
    killsBeforeSplit > 0 && kills > killsBeforeSplit,
    'The input is too short for kills on both sides of the split.',
  );
  assert(cloud.containers.kills.includes(`after ${COMMIT}`), 'The input is too short for a kill just after a commit.');
  assert.match(cloud.containers.kills.join(), DELIVERY, 'The input is too short for a kill during a delivery.');
  return unreadable;
}

function finalsOf(results: readonly Result[]): Map<string, string> {
  const finals = results.filter(({ final }) => final);
  return new Map(finals.map(({ key, window, value }) => [slotOf(key, window?.start ?? 0), JSON.stringify(value)]));
}

function requireExact(sink: string, found: Map<string, string>, expected: Map<string, string>): void {
  const slots = [...new Set([...expected.keys(), ...found.keys()])].filter((slot) => !slot.startsWith(CLOSING_KEY));
  const wrong = slots.filter((slot) => found.get(slot) !== expected.get(slot));
  const examples = wrong.slice(0, 5).map((slot) => `${slot} is ${found.get(slot)}, not ${expected.get(slot)}`);
  assert(wrong.length === 0, `${wrong.length} finals in ${sink} are wrong:\n${examples.join('\n')}`);
}

async function checkResults(cloud: Cloud, expected: Map<string, string>, unreadable: string[]): Promise<void> {
  const missing = (finals: Map<string, string>): number =>
    [...expected.keys()].filter((slot) => !finals.has(slot)).length;
  for (const [sink, results] of Object.entries(cloud.proxy.delivered)) {
    await until(cloud, `finals in ${sink}`, 1000, () => missing(finalsOf(results)));
    requireExact(sink, finalsOf(results), expected);
    const distinct = new Set(results.map((result) => JSON.stringify(result))).size;
    assert.equal(new Set(results.map(({ id }) => id)).size, distinct, `An id in ${sink} came with two contents.`);
    console.log(
      `${sink}: ${expected.size} exact finals among ${distinct} results; ${results.length - distinct} came again`,
    );
  }
  await until(cloud, 'finals in the table', 500, () => expected.size - cloud.proxy.finalRows.size);
  requireExact('the results table', await cloud.tableFinals(), expected);
  await until(cloud, 'rejects', 500, () => unreadable.length - cloud.rejects.length);
  const rejected = cloud.rejects.map((entry) => ('record' in entry ? entry.record : JSON.stringify(entry)));
  assert.deepEqual(rejected.sort(), unreadable.toSorted());
  console.log(
    `results table: ${expected.size} exact finals\nrejects: the ${unreadable.length} unreadable lines, once each`,
  );
}

async function checkPermissions(cloud: Cloud): Promise<void> {
  const { fire, heartbeat } = cloud.deployment;
  await cloud.stopInvoking();
  await cloud.invoke(fire, heartbeat);
  assert.deepEqual(cloud.proxy.denied, [], 'A bundle made a call that its role does not allow.');
  console.log(`allowed by the template:\n${tally([...cloud.proxy.allowed])}`);

  const removed = 'dynamodb:GetItem';
  fire.statements = fire.statements.map((statement) => ({
    ...statement,
    Action: [statement.Action].flat().filter((action) => action !== removed),
  }));
  await assert.rejects(cloud.invoke(fire, heartbeat), `fire ran without ${removed}.`);
  assert.match(cloud.proxy.denied.join(), new RegExp(`^fire ${removed} `));
  console.log(`with ${removed} taken from the role, this is caught: ${cloud.proxy.denied[0]}`);
}

function tally(counts: [string, number][]): string {
  const lines = counts.sort().map(([name, count]) => `${String(count).padStart(8)}  ${name}`);
  return lines.join('\n');
}

function reportInvocations({ containers: { kills, errors, invocations } }: Cloud): void {
  const counted = (all: string[]): string =>
    tally([...new Set(all)].map((a) => [a, all.filter((b) => a === b).length]));
  console.log(`${kills.length} of ${invocations} invocations killed:\n${counted(kills)}`);
  if (errors.length > 0) console.log(`other failures:\n${counted(errors.map((error) => error.split('\n')[0] ?? ''))}`);
}

const { values, positionals } = parseArgs({ allowPositionals: true, options: { seed: { type: 'string' } } });
const seed = Number(values.seed ?? Date.now() % 1_000_000);
assert(Number.isInteger(seed), `--seed is ${values.seed}. Give a whole number.`);
const random = seededRandom(seed);
const [file] = positionals;
const lines = file ? readFileSync(file, 'utf8').trim().split(/\r?\n/) : generateLines(random, GENERATED_LINES);
const expected = expectedFinals(lines);
console.log(`seed ${seed}: ${lines.length} events from ${file ?? 'the generator'}`);

const directory = mkdtempSync(join(tmpdir(), 'earlyfire-bundles-'));
const cloud = await Cloud.start(directory, random);
try {
  const unreadable = await feed(cloud, lines).finally(() => reportInvocations(cloud));
  await checkResults(cloud, expected, unreadable);
  await checkPermissions(cloud);
  console.log(`Passed in ${process.uptime().toFixed(0)} s.`);
} catch (error) {
  console.error(`${(error as Error).message}\nSeed ${seed} failed. The bundles and their log are in ${directory}`);
  process.exitCode = 1;
} finally {
  await cloud.close();
  if (!process.exitCode) rmSync(directory, { recursive: true, force: true });
}

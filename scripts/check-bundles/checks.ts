import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Result } from '../../src/windowing/result.ts';
import type { Cloud } from './cloud.ts';
import { ENVELOPE } from './containers.ts';
import { slotOf } from './input.ts';

/** The key of the event that closes the last window. Its own results are not checked. */
export const CLOSING_KEY = 'closing';
/** Well over a dead invocation's lease on a sink and a queue's wait for its counts, and under the heartbeat's interval. */
const PATIENCE_MS = 240_000;

/** Waits until nothing is left, for as long as what is left keeps shrinking. */
export async function until(cloud: Cloud, what: string, everyMs: number, left: () => number): Promise<void> {
  let least = Number.POSITIVE_INFINITY;
  let deadline = 0;
  for (let now = left(); now > 0; now = left()) {
    if (now < least) [least, deadline] = [now, Date.now() + PATIENCE_MS];
    assert.deepEqual(cloud.proxy.denied, [], 'A bundle made a call that its role does not allow.');
    assert(Date.now() < deadline, `Gave up waiting for ${now} ${what}. Last error: ${cloud.containers.errors.at(-1)}`);
    await sleep(everyMs);
  }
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

export async function checkResults(cloud: Cloud, expected: Map<string, string>, unreadable: string[]): Promise<void> {
  const missing = (finals: Map<string, string>): number =>
    [...expected.keys()].filter((slot) => !finals.has(slot)).length;
  for (const [sink, results] of Object.entries(cloud.proxy.delivered)) {
    await until(cloud, `finals in ${sink}`, 1000, () => missing(finalsOf(results)));
    requireExact(sink, finalsOf(results), expected);
    assert.deepEqual(results.filter(({ partial }) => partial).slice(0, 3), [], `Results in ${sink} are partial.`);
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

export async function checkPermissions(cloud: Cloud): Promise<void> {
  const { fire, heartbeat } = cloud.deployment;
  await cloud.stopInvoking('ingest');
  await cloud.stopInvoking('fire');
  await cloud.invoke(fire, heartbeat);
  await until(cloud, 'envelopes', 20, () => cloud.envelopesWaiting);
  await cloud.stopInvoking();
  assert.deepEqual(cloud.proxy.denied, [], 'A bundle made a call that its role does not allow.');
  console.log(`allowed by the template:\n${tally([...cloud.proxy.allowed])}`);

  const removed = fire.isShuffled ? ENVELOPE : 'dynamodb:GetItem';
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

export function reportInvocations({ containers: { kills, errors, invocations } }: Cloud): void {
  const counted = (all: string[]): string =>
    tally([...new Set(all)].map((a) => [a, all.filter((b) => a === b).length]));
  console.log(`${kills.length} of ${invocations} invocations killed:\n${counted(kills)}`);
  if (errors.length > 0) console.log(`other failures:\n${counted(errors.map((error) => error.split('\n')[0] ?? ''))}`);
}

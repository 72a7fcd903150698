import assert from 'node:assert/strict';
import { join } from 'node:path';
import type { Result } from '../../src/windowing/result.ts';
import { checkResults, until } from './checks.ts';
import type { Cloud } from './cloud.ts';
import { type Synthesized, synthesize, THIS_RELEASE } from './deployment.ts';
import { DESIGNS } from './design.ts';
import { checkOutRelease, hasCommit, RELEASES, requireNoReplacement } from './released.ts';
import { runCheck, type Trial } from './trial.ts';

function wakeUpsWaiting({ wakeUps }: Cloud): { schedules: number; messages: number } {
  const messages = wakeUps.filter(({ event }) => 'Records' in (event as object)).length;
  return { schedules: wakeUps.length - messages, messages };
}

/**
 * Runs the old release into the middle of a window, and stops it with as much in flight as it can have: results in its
 * outbox, both kinds of wake-up, and a batch that it committed but that will come again. Returns those results.
 */
async function runOldRelease({ cloud, feeder }: Trial): Promise<Result[]> {
  const { proxy } = cloud;
  await feeder.feed(0.3);
  await until(cloud, 'first result', 100, () => (proxy.delivered.kinesis?.length ? 0 : 1));
  const turnedAway: Result[] = [];
  proxy.turnedAway = turnedAway;
  await feeder.feed(0.5);
  await feeder.drained();
  await until(cloud, 'result in the outbox', 100, () => (turnedAway.length > 0 ? 0 : 1));
  await cloud.stopInvoking('fire');

  let unacknowledged = 0;
  cloud.afterBatch = (): never => {
    unacknowledged++;
    throw new Error('Lambda did not hear that this batch succeeded.');
  };
  await feeder.feed(0.52);
  await until(cloud, 'committed batch', 20, () => (unacknowledged > 0 ? 0 : 1));
  await cloud.stopInvoking();
  await until(
    cloud,
    'kinds of wake-up',
    100,
    () => Object.values(wakeUpsWaiting(cloud)).filter((count) => !count).length,
  );
  cloud.afterBatch = undefined;
  proxy.turnedAway = undefined;
  const segmentWrite = cloud.deployment.ingest.isShuffled
    ? 'writer s3:PutObject segments'
    : 'ingest dynamodb:BatchWriteItem';
  assert(proxy.allowed.has(segmentWrite), 'The input is too short for state beyond the head item.');
  return turnedAway;
}

/** CloudFormation switches `ingest` last, so the old one goes on beside the writers until their state turns it away. */
async function runBesideWriters({ cloud, feeder }: Trial, after: Synthesized): Promise<void> {
  const { errors } = cloud.containers;
  await cloud.deploy(after, { butIngest: true });
  await until(
    cloud,
    'wake-ups',
    100,
    () => cloud.wakeUps.length + cloud.envelopesWaiting + Number(!cloud.proxy.envelopes),
  );
  await feeder.feed(0.58);
  await until(cloud, 'refusal by the old ingest', 20, () => (errors.length > 0 ? 0 : 1));
  await cloud.stopInvoking();
  const refusals = errors.splice(0);
  for (const error of refusals) assert.match(error, /^ingest: .*no longer fits its stored state: partitions/);
  console.log(`beside the writers, its ingest gets to ${cloud.consumed} lines, and is then refused`);
}

async function upgrade(trial: Trial): Promise<void> {
  const { cloud, source, design, from, directory, feeder, expected } = trial;
  if (!hasCommit(from)) {
    throw new Error(
      `This check builds the release at commit ${from} from git, and this copy of the repository does not have it. ` +
        'If it is a shallow clone, run `git fetch --unshallow` and try again.',
    );
  }
  const oldDesign = RELEASES[from]?.hasShuffle ? design : DESIGNS.plain;
  const released = await checkOutRelease(from, join(directory, 'released'));
  const before = synthesize(released, source, oldDesign, join(directory, 'before.out'));
  const after = synthesize(THIS_RELEASE, source, design, join(directory, 'after.out'));
  console.log(`${requireNoReplacement(before, after)} stateful resources keep their logical ids, and none is replaced`);

  await cloud.deploy(before);
  const undelivered = new Map((await runOldRelease(trial)).map((result) => [result.id, result]));
  const { schedules, messages } = wakeUpsWaiting(cloud);
  console.log(
    `${from} stops after ${cloud.consumed} lines, with at least ${undelivered.size} results in its outbox, ` +
      `${schedules} Scheduler calls and ${messages} timer messages in flight, and a batch to come again`,
  );

  if (design.shuffle && !oldDesign.shuffle) await runBesideWriters(trial, after);
  await cloud.deploy(after);
  for (const [sink, results] of Object.entries(cloud.proxy.delivered)) {
    const arrived = (): Result[] => results.filter(({ id }) => undelivered.has(id));
    await until(
      cloud,
      `of the outbox's results in ${sink}`,
      500,
      () => undelivered.size - new Set(arrived().map(({ id }) => id)).size,
    );
    for (const result of arrived())
      assert.deepEqual(result, undelivered.get(result.id), `${result.id} changed in the outbox.`);
  }
  await cloud.source.split();
  await feeder.finish();
  await checkResults(cloud, expected, feeder.unreadable);
  assert.deepEqual(cloud.containers.errors, [], 'An invocation failed.');
  assert.deepEqual(cloud.proxy.denied, [], 'A bundle made a call that its role does not allow.');
}

await runCheck({
  script: 'check:upgrade',
  description:
    "Runs the bundles of each release into the middle of a window, then deploys today's over them, with and without " +
    'shuffle. It requires exact finals in every sink, none of them partial, and that no resource that holds anything is replaced.',
  generatedLines: { plain: 12_000, shuffled: 12_000 },
  releases: Object.keys(RELEASES),
  run: upgrade,
});

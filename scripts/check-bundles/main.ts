import assert from 'node:assert/strict';
import { join } from 'node:path';
import { checkPermissions, checkResults, reportInvocations, until } from './checks.ts';
import { COMMIT, DELIVERY, ENVELOPE, SEGMENT_PUT } from './containers.ts';
import { synthesize, THIS_RELEASE } from './deployment.ts';
import { runCheck, type Trial } from './trial.ts';

const KILL_RATE = 0.45;

async function feedAndKill({ cloud, feeder }: Trial): Promise<void> {
  const { containers } = cloud;
  containers.killRate = KILL_RATE;
  await feeder.feed(0.5);
  await cloud.source.split();
  const earlyKills = containers.kills.length;
  await feeder.finish();
  // A queue's windows close only once it has been empty for a while, so its deliveries may still be to come.
  await until(cloud, 'kill during a delivery', 100, () => (DELIVERY.test(containers.kills.join()) ? 0 : 1));
  containers.killRate = 0;
  assert(earlyKills > 0 && containers.kills.length > earlyKills, 'The input is too short for kills in both halves.');
  assert(containers.kills.includes(`after ${COMMIT}`), 'The input is too short for a kill just after a commit.');
}

function requireShuffleWasTried({ cloud: { containers, proxy } }: Trial): void {
  for (const call of [ENVELOPE, SEGMENT_PUT]) {
    assert(containers.kills.includes(`after ${call}`), `The input is too short for a kill just after ${call}.`);
  }
  const calls = ['s3:GetObject segments', 's3:DeleteObject segments', 's3:ListBucket segments', 's3:GetObject rejects'];
  for (const call of calls) assert(proxy.allowed.has(`writer ${call}`), `The input is too short for ${call}.`);
}

await runCheck({
  script: 'check:bundles',
  description:
    "Runs the synthesized bundles on Lambda's Node against the local servers, and kills them at random while a file " +
    'goes in and a shard splits, with and without shuffle. It requires exact finals in every sink, and a policy for every AWS call.',
  generatedLines: { plain: 30_000, shuffled: 20_000, staged: 15_000 },
  async run(trial): Promise<void> {
    const { cloud, source, design, directory, feeder, expected } = trial;
    await cloud.deploy(synthesize(THIS_RELEASE, source, design, join(directory, 'cdk.out')));
    await feedAndKill(trial).finally(() => reportInvocations(cloud));
    await checkResults(cloud, expected, feeder.unreadable);
    await checkPermissions(cloud);
    if (design.shuffle) requireShuffleWasTried(trial);
  },
});

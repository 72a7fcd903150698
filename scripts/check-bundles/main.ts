import assert from 'node:assert/strict';
import { join } from 'node:path';
import { checkPermissions, checkResults, reportInvocations, until } from './checks.ts';
import { COMMIT, DELIVERY } from './containers.ts';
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

await runCheck({
  script: 'check:bundles',
  description:
    "Runs the synthesized bundles on Lambda's Node against the local servers, and kills them at random while a file " +
    'goes in and a shard splits. It requires exact finals in every sink, and a policy for every AWS call.',
  generatedLines: 30_000,
  async run(trial): Promise<void> {
    const { cloud, source, directory, feeder, expected } = trial;
    await cloud.deploy(synthesize(THIS_RELEASE, source, join(directory, 'cdk.out')));
    await feedAndKill(trial).finally(() => reportInvocations(cloud));
    await checkResults(cloud, expected, feeder.unreadable);
    await checkPermissions(cloud);
  },
});

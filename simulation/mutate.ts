import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build, type Plugin } from 'esbuild';

/* Shows that the simulation can fail: each safety rule is cut out of a copy of the code, and some seed must notice. */

type Cut = [file: string, rule: string, without: string];

const CUTS: Record<string, Cut> = {
  offsets: ['src/runtime/operation.ts', '!isUnread(read.record, input)', 'false'],
  'the version condition': ['src/aws/state-store.ts', 'Item: item, ...condition }', 'Item: item }'],
  'the collection rule': ['src/runtime/storage/head.ts', 'version <= headVersion && ', ''],
  'the peek': ['src/runtime/progress/quiet-check.ts', "answer?.found === 'nothing')", "answer?.found !== 'end')"],
  arming: ['src/runtime/step.ts', 'await ports.waker.arm(wakeUp);', ''],
  'message ids': ['src/runtime/operation.ts', 'messageIds.has(messageId, activeMs)', 'false'],
  'rolling back a lost race': ['src/runtime/partition.ts', 'live.rollBack()', 'live.keep()'],
  'spending a wake-up': ['src/runtime/step.ts', 'spend(head.wakeUps, this.#work.wakeUp)', '{}'],
  'listing shards': ['src/runtime/progress/progress.ts', 'for (const shard of shards) {', 'for (const shard of []) {'],
};
const MAX_SEEDS = 20_000;

const root = fileURLToPath(new URL('..', import.meta.url));
const outfile = `${root}node_modules/.cache/earlyfire/mutant.mjs`;

function cutting([file, rule, without]: Cut): Plugin {
  const source = readFileSync(root + file, 'utf8');
  if (!source.includes(rule))
    throw new Error(`${file} no longer has "${rule}". Update the cut in simulation/mutate.ts.`);
  return {
    name: 'cut',
    setup: (builder) =>
      builder.onLoad({ filter: /\.ts$/ }, ({ path }) =>
        path === root + file ? { contents: source.replace(rule, without), loader: 'ts' } : undefined,
      ),
  };
}

mkdirSync(`${root}node_modules/.cache/earlyfire`, { recursive: true });
for (const [name, cut] of Object.entries(CUTS)) {
  const entryPoints = [`${root}simulation/main.ts`];
  await build({
    entryPoints,
    outfile,
    bundle: true,
    platform: 'node',
    format: 'esm',
    packages: 'external',
    plugins: [cutting(cut)],
  });
  const { stderr } = spawnSync(process.execPath, [outfile, '--seeds', String(MAX_SEEDS)], { encoding: 'utf8' });
  const verdict = /^Seed \d+ failed.*/.exec(stderr)?.[0];
  console.log(`Without ${name}: ${verdict ?? `NOT NOTICED in ${MAX_SEEDS} seeds ${stderr}`}`);
  if (verdict === undefined) process.exitCode = 1;
}

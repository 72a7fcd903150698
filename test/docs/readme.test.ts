import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { file, run } from '../cli/harness.ts';

const root = join(import.meta.dirname, '../..');
const blockOf = (language) =>
  new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'ms').exec(readFileSync(join(root, 'README.md'), 'utf8'))[1];

it("the README's job gives the README's output", async () => {
  const { out } = await run(
    file(blockOf('ts'), 'ts'),
    join(root, 'examples/area-sales/orders.csv'),
    {},
    { columns: 100 },
  );
  const [heading, ...rows] = out.trimEnd().split('\n');
  expect(blockOf('text').trimEnd().split('\n')).toEqual([heading, ...rows.slice(-5)]);
});

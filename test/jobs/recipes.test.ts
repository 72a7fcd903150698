import { expect, it } from 'vitest';
import { run } from '../cli/harness.ts';
import { blocksOf, pageText, save } from './pages.ts';

const recipes = pageText('recipes.md')
  .split(/^### /m)
  .slice(1)
  .map((section) => [section.split('\n')[0], blocksOf(section)]);

it('finds the recipes on their page', () => expect(recipes.length).toBeGreaterThanOrEqual(16));

it.each(recipes)('the recipe "%s" prints what the page shows', async (title, [job, input, output]) => {
  const name = title.replace(/\W/g, '-');
  const { status, out } = await run(
    save(`${name}.ts`, job.text),
    save(`${name}.txt`, input.text),
    {},
    { columns: 100 },
  );
  expect(out).toBe(output.text);
  expect(status).toBe(0);
});

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { run } from '../cli/harness.ts';
import { blocksOf, folder, pageText, save } from './pages.ts';

/** Each run of `-` lines is replaced by the `+` lines after it. */
function patched(text: string, diff: string) {
  const unmarked = (lines: string) => lines.replace(/^[-+]/gm, '');
  return [...diff.matchAll(/((?:^-.*\n)+)((?:^\+.*\n)+)/gm)].reduce((result, [, before, after]) => {
    expect(result).toContain(unmarked(before));
    return result.replace(unmarked(before), unmarked(after));
  }, text);
}

it("prints what the tutorial shows, when its files are saved and changed in the tutorial's order", async () => {
  let printed = '';
  let compared = 0;
  for (const { prose, language, text } of blocksOf(pageText('tutorial.md'))) {
    const name = /`([\w/]+\.\w+)`:\s*$/.exec(prose)?.[1];
    const command = /^npx earlyfire run (\S+) (\S+)( --sort)?$/m.exec(text);
    if (name) save(name, language === 'diff' ? patched(readFileSync(join(folder, name), 'utf8'), text) : text);
    if (command) {
      const [, job, data, sort] = command;
      const { out, err } = await run(join(folder, job), join(folder, data), { sort: !!sort }, { columns: 100 });
      printed = (out + err).replaceAll(`${folder}/`, '');
    }
    if (language === 'text') {
      expect(printed.split('\n')).toEqual(expect.arrayContaining(text.trimEnd().split('\n')));
      compared++;
    }
  }
  expect(compared).toBe(2);

  const sample = readFileSync(new URL('../../src/cli/init/template/data/orders.csv.template', import.meta.url), 'utf8');
  const { status, values } = await run(join(folder, 'jobs/sales.ts'), save('data/orders.csv', sample));
  expect(status).toBe(0);
  expect(
    values()
      .filter(([area]) => area === 'north')
      .map(([, { revenue }]) => revenue),
  ).toEqual([40, 100, 120, 155, 155, 45, 45]);
});

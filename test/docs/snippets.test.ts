import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';

const root = join(import.meta.dirname, '../..');
const pages = [
  'README.md',
  'CONTRIBUTING.md',
  ...readdirSync(join(root, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const textOf = (page) => readFileSync(join(root, page), 'utf8');

/** Each `@ts-expect-error` fails the check if the types let its mistake through. */
const INFERENCE = `
import { combine, count, csv, defineJob, deltaTrigger, json, purgingTrigger, reduce, sum, topN, tumbling } from 'earlyfire';
import { createTestDriver } from 'earlyfire/testing';
import { z } from 'zod';

const base = { name: 'typed', window: tumbling('1h') };
const input = csv({ amount: 'number', area: 'string' });
const job = defineJob({
  ...base,
  input,
  trigger: purgingTrigger(deltaTrigger(1, (last, next) => next.amount - last.amount)),
  aggregate: combine({ orders: count(), total: sum((order) => order.amount), top: topN(3, (order) => order.area) }),
});
export const value: { orders: number; total: number; top: { value: string }[] } | undefined = createTestDriver(job).results[0]?.value;
// @ts-expect-error
export const wrong: string | undefined = createTestDriver(job).results[0]?.value.total;
// @ts-expect-error
defineJob({ ...base, input, aggregate: combine({ total: sum((order) => order.price) }) });
// @ts-expect-error
defineJob({ ...base, input: json(z.object({ id: z.string() })), key: (event) => event.name, aggregate: count() });
const dated = defineJob({ ...base, input: (text: string) => ({ at: new Date(text) }), aggregate: reduce((a) => a) });
export const at: string | undefined = createTestDriver(dated).results[0]?.value.at;
`;

it('the architecture page names only files that exist', () => {
  const paths = [...textOf('docs/architecture.md').matchAll(/`((?:src|functions|test)\/[\w./-]+)`/g)].map(
    ([, path]) => path,
  );
  expect(paths.length).toBeGreaterThan(20);
  expect(paths.filter((path) => !existsSync(join(root, path)))).toEqual([]);
});

it('every TypeScript snippet in the docs compiles, and the event type flows from the input', () => {
  const folder = join(root, '.snippets');
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder);
  const snippets = pages.flatMap((page) =>
    [...textOf(page).matchAll(/^```ts\n(.*?)^```/gms)].map(([, code], index) => [
      `${page.replace(/\W/g, '-')}-${index}.ts`,
      code,
    ]),
  );
  expect(snippets.length).toBeGreaterThan(10);
  for (const [name, code] of [...snippets, ['inference.ts', INFERENCE]])
    writeFileSync(join(folder, name), `${code}\nexport {};\n`);
  writeFileSync(
    join(folder, 'tsconfig.json'),
    JSON.stringify({
      extends: '../tsconfig.json',
      files: [...snippets.map(([name]) => name), 'inference.ts'],
      include: [],
      exclude: [],
    }),
  );
  const { stdout, status } = spawnSync('npx', ['tsc', '--noEmit', '-p', folder], { cwd: root, encoding: 'utf8' });
  rmSync(folder, { recursive: true });
  expect(stdout).toBe('');
  expect(status).toBe(0);
});

it.each(pages)('the links in %s lead somewhere', (page) => {
  const anchorsOf = (file) =>
    [...readFileSync(file, 'utf8').matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const prose = textOf(page).replace(/^```.*?^```/gms, '');
  const broken = [...prose.matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].filter(([, path, anchor]) => {
    const file = path === '' ? join(root, page) : join(root, dirname(page), path);
    return !existsSync(file) || (anchor !== undefined && !anchorsOf(file).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

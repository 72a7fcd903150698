import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';

const root = join(import.meta.dirname, '../..');

/** All of it compiles but the last line. */
const PROGRAM = `
import { count, csv, defineJob, type Input, json, sum, text, tumbling } from ${JSON.stringify(join(root, 'src/index.ts'))};
const base = { name: 'typed', window: tumbling('1h'), aggregate: count() };

const annotated: Input<{ n: number }> = { format: 'text', decode: (line) => ({ n: line.length }) };
class ByHand implements Input<string[]> { readonly format = 'text'; decode(line: string) { return [line]; } }
defineJob({ ...base, input: annotated, key: (event) => event.n.toFixed() });
defineJob({ ...base, input: new ByHand(), key: (words) => words.join() });
defineJob({ ...base, input: { format: 'json', decode: (line: string) => line }, key: (line) => line });
defineJob({ ...base, input: { ...json(), decode: (line: string) => line }, key: (line) => line });
defineJob({ ...base, input: JSON.parse, key: (event) => event.anything, aggregate: count() });
export const builtIn: Input<{ a: number }>[] = [json<{ a: number }>(), csv({ a: 'number' })];

const lines = json<{ lines: { price: number }[] }>().flatMap((order) => order.lines);
defineJob({ ...base, input: lines, aggregate: sum((line) => line.price) });
defineJob({ ...base, input: json<{ ids: string[] }>().flatMap((order) => order.ids), key: (id) => id.trim() });
// @ts-expect-error
defineJob({ ...base, input: lines, key: (line) => line.lines.length });
defineJob({ ...base, input: text().flatMap((line) => line.split(' ')).flatMap((word) => [{ word }]), key: (event) => event.word });
defineJob({ ...base, input: json().flatMap((file) => file.Records), key: (event) => event.eventName, aggregate: count() });

defineJob({ ...base, input: csv({ amount: 'number', area: 'string?' }), key: (order) => order.region });
`;

test('inputs written by hand compile, types flow through flatMap, and an error shows the plain event', () => {
  const folder = mkdtempSync(join(tmpdir(), 'earlyfire-types-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'program.mts'), PROGRAM);
  const flags =
    '--ignoreConfig --noEmit --strict --skipLibCheck --allowImportingTsExtensions --module nodenext --types node';
  const tsc = join(root, 'node_modules/typescript/bin/tsc');
  const { stdout } = spawnSync(process.execPath, [tsc, ...flags.split(' '), join(folder, 'program.mts')], {
    cwd: root,
  });
  expect(String(stdout).trim().split('\n')).toEqual([
    expect.stringContaining("'region' does not exist on type '{ amount: number; area: string | undefined; }'"),
  ]);
});

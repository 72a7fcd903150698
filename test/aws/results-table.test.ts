import { readFileSync } from 'node:fs';
import { DynamoDBClient, PutItemCommand, paginateScan, ScanCommand, UpdateItemCommand } from '@aws-sdk/client-dynamodb';
import { afterEach, beforeEach, describe, expect, test } from 'vitest';
import { itemBytes } from '../../src/aws/result-row.ts';
import { resultsTableSink } from '../../src/aws/sinks/results-table.ts';
import type { Result } from '../../src/index.ts';
import { LocalClients } from '../../src/local/account.ts';
import { startDynamoDb } from '../../src/local/dynamodb.ts';
import type { LocalServer } from '../../src/local/http.ts';
import { createResultsReader, type ResultsReader } from '../../src/reader.ts';
import fixture from './fixtures/format-1.json' with { type: 'json' };
import { ManualClock } from './manual-clock.ts';
import { NEVER, result } from './support.ts';

const clients = new LocalClients();
let server: LocalServer;
let client: DynamoDBClient;
let reader: ResultsReader;

beforeEach(async () => {
  server = await startDynamoDb(clients, ['results', 'state']);
  client = new DynamoDBClient(clients.settings(server.endpoint));
  reader = createResultsReader({ table: 'results', client });
});
afterEach(() => server.close());

function send(
  results: Result[],
  { stateVersion = 1, now = Date.now(), expireAfterSeconds = undefined, byWindow = true } = {},
) {
  const sink = resultsTableSink(client, { name: 'results', expireAfterSeconds, byWindow }, new ManualClock(now));
  return sink.send({ results, stateVersion }, NEVER);
}
const values = async (key = 'a', query = {}) => (await reader.list(key, query)).map((row) => row.value);
const items = async () => (await client.send(new ScanCommand({ TableName: 'results' }))).Items ?? [];
const span = (start: number, end: number) => ({ start, end });

test('a redelivery cannot move a row backwards, but a new stateVersion starts it afresh', async () => {
  await send([result({ pane: 10, value: 'tenth' })]);
  await send([result({ pane: 9, value: 'ninth' })]);
  expect(await values()).toEqual(['tenth']);
  await send([result({ value: 'afresh' })], { stateVersion: 2 });
  await send([result({ pane: 11, value: 'stale' })]);
  expect(await values()).toEqual(['afresh']);
});

test('a replaced session stays replaced, even when the pane that said so was skipped', async () => {
  const first = result({ value: 1 });
  const merged = result({ window: span(0, 30), value: 7, replaces: [span(0, 10), span(20, 30)] });
  await send([first]);
  await send([merged, result({ window: span(0, 30), pane: 1, value: 8 })]);
  await send([first, result({ window: span(20, 30), pane: 99 })]);
  expect(await values()).toEqual([8]);
  expect((await items()).filter((item) => item.replaced && item.expiresAt)).toHaveLength(2);

  await send([first], { stateVersion: 2 });
  await send([merged]);
  expect(await values()).toEqual([1, 8]);
});

test('a batch makes one write for each key and window', async () => {
  let puts = 0;
  const count = (next) => (args) => {
    puts++;
    return next(args);
  };
  client.middlewareStack.add(count);
  const merged = result({ window: span(0, 20), replaces: [span(0, 10)] });
  await send([result(), result({ pane: 1 }), merged, result({ window: span(0, 20), pane: 1 })]);
  expect(puts).toBe(2);
});

test('keys and values read back exactly', async () => {
  const deep = JSON.parse(`${'['.repeat(50)}${']'.repeat(50)}`);
  const value = { z: 1e200, a: 5e-324, third: 1 / 3, empty: '', none: null, half: '\udc00', deep };
  const keys = ['', 'a#b', '\ud800', '\ud801', 'é'.repeat(1000)];
  const results = keys.map((key) => result({ key, value, window: null, final: true, time: Number.MAX_SAFE_INTEGER }));
  await send(results);
  for (const sent of results) expect(await reader.list(sent.key)).toEqual([{ ...sent, stateVersion: 1 }]);
  expect(JSON.stringify(await values(''))).toBe(JSON.stringify([value]));
});

test('a row is partial only if its result is', async () => {
  const [short, whole] = [result({ key: 'short', partial: true }), result({ key: 'whole' })];
  await send([short, whole]);
  expect(await reader.list('short')).toEqual([{ ...short, stateVersion: 1 }]);
  expect(await reader.latest('whole')).not.toHaveProperty('partial');
});

test.each([1, 2])('a partial result of stateVersion %i leaves a whole final as it is', async (stateVersion) => {
  await send([result({ value: 9, final: true })]);
  await send([result({ value: 5, pane: 7, final: true, partial: true })], { stateVersion });
  expect(await values()).toEqual([9]);
});

test('what the table cannot hold is refused, and the last pane that fits is kept', async () => {
  const refused = await send([
    result({ value: 'x'.repeat(408_000) }),
    result({ pane: 1, value: 'x'.repeat(410_000) }),
    result({ window: span(0, 9e15) }),
  ]);
  expect(refused.map(({ message }) => message)).toEqual([
    expect.stringContaining('the results table takes at most 409000'),
    expect.stringContaining('beyond the range of a Date'),
  ]);
  expect((await reader.list('a')).map((row) => row.pane)).toEqual([0]);
});

test('rows are read by the start of their window', async () => {
  await send([-10, 0, 10, 20].map((start) => result({ window: span(start, start + 10), value: start })));
  await send([result({ window: span(15, 99), value: 15, replaces: [span(20, 30), span(30, 40), span(40, 50)] })]);
  expect(await values()).toEqual([-10, 0, 10, 15]);
  expect(await values('a', { from: 0, to: new Date(15) })).toEqual([0, 10]);
  expect(await values('a', { from: 1 })).toEqual([10, 15]);
  expect(await values('a', { to: 0 })).toEqual([-10]);
  expect(await values('a', { from: 10, to: 0 })).toEqual([]);
  expect(await values('a', { newestFirst: true, limit: 2 })).toEqual([15, 10]);
  expect((await reader.latest('a'))?.value).toBe(15);
  expect(await reader.latest('b')).toBeUndefined();
});

test('an expired row is not read, although DynamoDB still has it', async () => {
  await send([result({ value: 'old' })], { now: Date.now() - 7_200_000, expireAfterSeconds: 3600 });
  await send([result({ value: 'new', window: span(10, 20) })], { expireAfterSeconds: 3600 });
  expect(await items()).toHaveLength(2);
  expect(await values()).toEqual(['new']);
});

test('latest can pass over windows that are still open, however many', async () => {
  const sliding = (end, more) => result({ window: span(end - 600, end), value: end, ...more });
  await send(Array.from({ length: 60 }, (_, index) => sliding(610 + 10 * index, {})));
  expect(await reader.latest('a', { final: true })).toBeUndefined();
  await send([sliding(590, { timing: 'on-time', final: true }), sliding(600, { timing: 'late' })]);
  expect((await reader.latest('a'))?.value).toBe(1200);
  expect((await reader.latest('a', { final: true }))?.value).toBe(600);
  expect(await values('a', { final: true })).toEqual([590, 600]);
});

test('an array key keeps its parts, and is read in either form', async () => {
  const key = '["shop-1","7"]';
  await send([result({ key, keyParts: ['shop-1', '7'] }), result({ key: '["text"]' })]);
  expect(await reader.latest(['shop-1', 7])).toMatchObject({ key, keyParts: ['shop-1', '7'] });
  expect(await reader.latest(key)).toEqual(await reader.latest(['shop-1', '7']));
  expect((await reader.window(0)).map((row) => row.keyParts)).toEqual([['shop-1', '7'], undefined]);
});

describe('reading by window', () => {
  const read = async (...args) => (await reader.window(...args)).map(({ key, value }) => `${key} ${value}`);
  const at = (key, start, value, more = {}) => result({ key, window: span(start, start + 30), value, ...more });
  const watchQueries = () => {
    const counts: number[] = [];
    const watch = (next) => async (args) => {
      const answer = await next(args);
      counts.push(answer.output.ScannedCount);
      return answer;
    };
    client.middlewareStack.add(watch);
    return counts;
  };

  test('gives every key of the window that ends next, in one query', async () => {
    const closed = { timing: 'on-time', final: true };
    await send([at('a', -40, 0, closed), at('b', 0, 1, closed), at('a', 0, 2, closed), at('a', 10, 3), at('c', 20, 4)]);
    const queries = watchQueries();
    expect(await read(new Date(29))).toEqual(['a 2', 'b 1']);
    expect(queries).toHaveLength(1);
    expect([await read(-11), await read(30), await read(49.5), await read()]).toEqual([['a 0'], ['a 3'], ['c 4'], []]);
    expect(await read(undefined, { final: true })).toEqual(['a 2', 'b 1']);
    expect(await read(29, { final: true })).toEqual(['a 0']);
  });

  test('reads a window across pages, and little beyond it', async () => {
    await send([at('a', 0, 0), ...Array.from({ length: 40 }, (_, index) => at(`k${index}`, 10, index))]);
    await send(['x', 'y', 'z', 'zz'].map((key) => at(key, 20, '-'.repeat(400_000))));
    const queries = watchQueries();
    await read(0);
    await read(0);
    expect(queries[1]).toBeLessThan(30);
    expect(await read(30)).toHaveLength(40);
    expect((await reader.window(40)).map((row) => row.key)).toEqual(['x', 'y', 'z', 'zz']);
  });

  test('reads the global window, and keys too long for a sort key', async () => {
    const key = 'é'.repeat(1000);
    await send([result({ key, window: null, pane: 3 }), result({ key, window: null, pane: 17, value: 2 })]);
    expect(await read()).toEqual([`${key} 2`]);
    expect(await read(Infinity)).toEqual([`${key} 2`]);
  });

  test("leaves out expired rows, and an older job's window with the same end", async () => {
    await send([at('expired', -10, 0)], { now: Date.now() - 7_200_000, expireAfterSeconds: 3600 });
    await send([result({ key: 'a', window: span(20, 30), value: 'old size' }), at('b', 0, 'old')]);
    await send([at('a', 0, 'new')], { stateVersion: 2 });
    expect(await read(0)).toEqual(['a new', 'b old']);
  });

  test('a job without the index writes nothing for it, and its rows join as they are written again', async () => {
    await send([at('a', 0, 1), at('b', 0, 1)], { byWindow: false });
    expect(JSON.stringify(await items())).not.toContain('byWindow');
    await send([at('a', 0, 2, { pane: 1 })]);
    expect(await read(0)).toEqual(['a 2']);
  });

  test("the manual's script adds the rows from before the index", async () => {
    await send([at('a', 0, 1), result({ key: 'b', window: null })], { byWindow: false });
    const manual = readFileSync(new URL('../../docs/results.md', import.meta.url), 'utf8');
    const script = /^const TableName.*?(?=^```)/ms.exec(manual)[0].replace('the-results-table-name', 'results');
    const run = new Function('client', 'paginateScan', 'UpdateItemCommand', `return (async () => { ${script} })()`);
    await run(client, paginateScan, UpdateItemCommand);
    expect([await read(0), await read(30)]).toEqual([['a 1'], ['b 1']]);
  });

  test('a table without the index names the prop', async () => {
    const plain = createResultsReader({ table: 'state', client });
    await expect(plain.window()).rejects.toThrow('Deploy the job with resultsByWindow: true.');
  });
});

test('the reader names a wrong argument', async () => {
  expect(() => createResultsReader({ client } as never)).toThrow('table is undefined');
  await expect(reader.list(undefined as never)).rejects.toThrow('key is undefined');
  await expect(reader.list([null] as never)).rejects.toThrow('key is');
  await expect(reader.window('noon' as never)).rejects.toThrow('time is "noon"');
  await expect(reader.list('a', { limit: 0 })).rejects.toThrow('limit is 0');
  await expect(reader.list('a', { from: '2026-01-01' as never })).rejects.toThrow('from is "2026-01-01"');
});

test('a row and a tombstone of the first release still open, and still hold off older results', async () => {
  for (const Item of [fixture.resultRow, fixture.tombstone]) {
    await client.send(new PutItemCommand({ TableName: 'results', Item }));
  }
  const window = span(1573873200000, 1573876800000);
  await send([
    result({ key: 'beijing', window, pane: 1 }),
    result({ key: 'beijing', window: span(window.start, window.start + 600_000) }),
  ]);
  expect(await reader.list('beijing')).toEqual([
    {
      id: 'an-opaque-id',
      job: 'area-sales',
      key: 'beijing',
      window,
      value: { total: 300 },
      timing: 'early',
      pane: 2,
      final: false,
      time: 1573874700000,
      stateVersion: 1,
    },
  ]);
});

test('a number takes a byte for every two digits, and one more', () => {
  expect(itemBytes({ n: { N: '12345' } })).toBe(1 + 3 + 1);
});

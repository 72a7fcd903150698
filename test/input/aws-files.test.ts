import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { readRecords } from '../../src/files/read-records.ts';
import { earliestTime } from '../../src/files/record-time.ts';
import { sortRecords } from '../../src/files/sort-records.ts';
import { count, csv, defineJob, json, text, tumbling } from '../../src/index.ts';
import { check, readAll, sourceOf } from './helpers.ts';

const CUTS = [1 << 20, 7, 1];
const logs = (...messages: string[]) => {
  return gzipSync(JSON.stringify({ messageType: 'DATA_MESSAGE', logEvents: messages.map((message) => ({ message })) }));
};

describe('JSON as Firehose writes it', () => {
  test('reads back with nothing between the documents, wherever it is cut', async () => {
    const word = fc.string({ unit: fc.constantFrom(...'}{ ":,a\\'), maxLength: 4 });
    const document = fc.dictionary(word, fc.oneof(word, fc.array(fc.dictionary(word, word))), { maxKeys: 2 });
    const gap = fc.constantFrom('', '', ' ', '\n');
    const documents = fc.array(fc.tuple(document, fc.nat(1), gap));
    await check(
      fc.asyncProperty(documents, fc.integer({ min: 1, max: 200 }), async (all, chunkBytes) => {
        const texts = all.map(([value, indent, after]) => JSON.stringify(value, null, indent) + after);
        const { events, lines } = await readAll(texts.join(''), json(), { chunkBytes });
        expect(events).toEqual(all.map(([value]) => value));
        expect(lines).toEqual(texts.map((_, index) => texts.slice(0, index).join('').split('\n').length));
      }),
      150,
    );
  });

  test('gives the same records wherever it is cut, however it is damaged', async () => {
    const rubbish = fc.string({
      unit: fc.constantFrom('}{', '{"a":', '[{', '}]', ...'{}[]",\n\n a'),
      size: 'max',
      maxLength: 16,
    });
    const outcome = (content: string, chunkBytes: number) => readAll(content, json(), { chunkBytes }).catch(String);
    await check(
      fc.asyncProperty(rubbish, async (content) => {
        expect(await outcome(`1\n1\n1\n1\n${content}`, 1)).toEqual(await outcome(`1\n1\n1\n1\n${content}`, 200));
      }),
      500,
    );
  });

  test('may be one line that is longer than any record may be', async () => {
    const { events, rejects } = await readAll(`{"pad":"${'x'.repeat(2 ** 20)}"}`.repeat(17), json());
    expect([events.length, rejects]).toEqual([17, []]);
  });

  test('loses no more than a cut-off document and the one that it ran into', async () => {
    const { events, rejects } = await readAll('{"v":1}{"t":"cu{"v":2}{"v":4}{"v":8}', json());
    expect(events).toEqual([{ v: 1 }, { v: 4 }, { v: 8 }]);
    expect(rejects).toMatchObject([{ record: '{"t":"cu{"v":2}', message: expect.stringMatching(/cut off/) }]);
  });

  test.each(['[{"v":0},', '[{"v":0}', '[{"v":"', '[{"v":', '['])('loses only the cut-off array %s', async (cut) => {
    for (const chunkBytes of CUTS) {
      const read = await readAll(['{"v":1}', cut, '{"v":2}', '[{"v":3}]', '{"v":4}', cut].join('\n'), json(), {
        chunkBytes,
      });
      expect([read.lines, read.rejects.map(({ record }) => record)]).toEqual([
        [1, 3, 4, 5],
        [cut, cut],
      ]);
    }
  });

  test('is opened for every kind of input when it is CloudWatch Logs, even gzipped once more', async () => {
    const file = (...rows: string[]) => gzipSync(Buffer.concat([logs(rows[0], rows[1]), logs(rows[2])]));
    const values = [{ v: 1 }, { v: 2 }, { v: 3 }];
    expect((await readAll(file('{"v":1}', '{"v":2}', '{"v":3}'), json())).events).toEqual(values);
    expect((await readAll(file('a 1', 'b 2', 'c 3'), text())).events).toEqual(['a 1', 'b 2', 'c 3']);
    const rows = csv({ k: 'string', v: 'number' }, { delimiter: ' ' });
    expect((await readAll(file('a 1', 'b 2', 'c 3'), rows, { chunkBytes: 5 })).events).toMatchObject(values);
  });
});

describe('a log table', () => {
  const requests = csv({ edge: 'string', scBytes: 'number?' });
  const EVENTS = [{ edge: 'AAA1', scBytes: 100 }, { edge: 'BBB2' }];
  const CLOUDFRONT = '#Version: 1.0\n#Fields: date edge sc-bytes\n2024-05-01\tAAA1\t100\n2024-05-01\tBBB2\t-\n';

  test.each([
    ["CloudFront's", CLOUDFRONT],
    ['two joined', CLOUDFRONT.replace('100\n', '100\n#Version: 1.0\n#Fields: date edge sc-bytes\n')],
    ["IIS's", CLOUDFRONT.replaceAll('\t', ' ').replace('bytes\n', 'bytes\n#Date: 2024-05-01 10:00:00\n')],
    ['a flow log', 'version edge sc-bytes\n2 AAA1 100\n2 BBB2 -\n'],
    ['aligned columns', '  edge    sc_bytes\n  AAA1         100\n  BBB2           -\n'],
    ['spaces and no header', 'AAA1 100\n"BBB2" -\n'],
    ['comments', '# made by hand, today\nedge,scBytes\nAAA1,100\n# rotated, again\n#end\nBBB2,\n'],
    ['comments and no header', '# made by hand\nAAA1,100\n# rotated\nBBB2,\n'],
    ['a header in a comment', '# edge,scBytes\nAAA1,100\nBBB2,\n'],
  ])('of the kind %s is read, however it arrives', async (_, content) => {
    for (const chunkBytes of CUTS) {
      const { events, rejects, streamTexts } = await readAll(content, requests, { chunkBytes });
      expect({ events, rejects }).toEqual({ events: EVENTS, rejects: [] });
      expect(streamTexts.map(requests.decode)).toEqual(EVENTS);
    }
  });

  test('keeps a time in brackets and a quoted request as one cell each', async () => {
    const access = csv({ host: 'string', at: 'datetime', request: 'string', status: 'number' });
    const { events } = await readAll('h1 [01/May/2024:12:00:00 +0200] "GET /a\\"b HTTP/1.1" 200\n', access);
    expect(events).toEqual([{ host: 'h1', at: Date.UTC(2024, 4, 1, 10), request: 'GET /a"b HTTP/1.1', status: 200 }]);
  });

  test('counts or rejects a row that only starts like a comment', async () => {
    const { events, rejects } = await readAll('#sale,1\n#1001,many\n#1002\n# b,2\n', requests);
    expect([events.map(({ edge }) => edge), rejects.length]).toEqual([['#sale', '# b'], 2]);
  });

  test('is refused where its columns change', async () => {
    const joined = `${CLOUDFRONT}#Fields: date sc-bytes edge\n2024-05-01\t1\t2\n`;
    await expect(readAll(joined, requests)).rejects.toThrow(/file:5: the columns change here/);
  });
});

describe('the order of day and month', () => {
  const rides = csv({ start: 'datetime', station: 'string' });
  const file = (...dates: string[]) => `start,station\n${dates.map((date) => `${date} 8:00,s1\n`).join('')}`;
  const days = (events: { start: number }[]) => events.map(({ start }) => new Date(start).toISOString().slice(0, 10));

  test.each([
    [['11/1/2017', '11/13/2017'], ['2017-11-01', '2017-11-13'], /file:3 has "11\/13\/2017 8:00".*dateOrder: 'mdy'/],
    [['30.11.2017', '01.12.2017'], ['2017-11-30', '2017-12-01'], /file:2 has .*dateOrder: 'dmy'/],
    [['1/2/17', '1/13/17'], ['2017-01-02', '2017-01-13'], /dateOrder: 'mdy'/],
  ])('is settled for all of %j by one of them', async (dates, expected, notice) => {
    const { events, streamTexts, notices } = await readAll(file(...dates), rides);
    expect([days(events), notices]).toEqual([expected, [expect.stringMatching(notice)]]);
    expect(streamTexts.map(rides.decode)).toEqual(events);
  });

  test.each(['a pipe', 'a file'])('is found far ahead in %s', async (kind) => {
    const content = gzipSync(file(...Array(1200).fill('11/1/2017'), '11/13/2017'));
    const source = { ...sourceOf(content, 50), ...(kind === 'a file' && { reopen: () => sourceOf(content).chunks }) };
    const events = [];
    for await (const chunk of readRecords(source, rides))
      for (let at = 0; at < chunk.count; at++) events.push(chunk.event(at));
    expect(days(events)).toEqual([...Array(1200).fill('2017-11-01'), '2017-11-13']);
  });

  test('refuses a file once if nothing settles it, and a row if the file contradicts itself', async () => {
    await expect(readAll(file('1/1/2017', '11/1/2017', '11/2/2017'), rides)).rejects.toThrow(
      /file:3: "11\/1\/2017 8:00" is ambiguous.*dateOrder: 'dmy' or 'mdy'/,
    );
    for (const dates of [
      ['13/1/2017', '1/13/2017', '2/1/2017'],
      ['2017-01-13', '2017-01-13', '2/1/2017'],
    ]) {
      const { events, rejects } = await readAll(file(...dates), rides);
      expect([days(events), rejects.length]).toEqual([['2017-01-13', '2017-01-13'], 1]);
    }
  });
});

test.each([
  ['1,659', '12,5'],
  ['1.659', '12.5'],
])('the decimal mark of %s is settled by a %s far ahead in the file', async (ambiguous, settling) => {
  const content = `${`diesel;${ambiguous}\n`.repeat(1200)}oil;${settling}\n`;
  const source = { ...sourceOf(content), reopen: () => sourceOf(content).chunks };
  const prices = [];
  for await (const chunk of readRecords(source, csv({ fuel: 'string', price: 'number' })))
    for (let at = 0; at < chunk.count; at++) prices.push(chunk.event(at).price);
  expect(prices).toEqual([...Array(1200).fill(1.659), 12.5]);
});

test('two columns with no header are not split at their decimal commas', async () => {
  const { events } = await readAll('diesel;1,65\npetrol;1,8\n', csv({ fuel: 'string', price: 'number' }));
  expect(events).toEqual([
    { fuel: 'diesel', price: 1.65 },
    { fuel: 'petrol', price: 1.8 },
  ]);
});

describe('a file of the wrong kind', () => {
  const tar = Buffer.alloc(1024);
  tar.write('orders.csv');
  tar.write('ustar\x0000', 257);

  test.each<[string | Buffer, RegExp]>([
    ['{"a":"x","b":"y"}\n', /file is JSON, but the job's input is csv\(\)/],
    ['[\n {\n  "a": "x"\n }\n]', /file is JSON/],
    [tar, /a tar archive/],
    [gzipSync(tar), /a tar archive/],
  ])('is refused by name: %#', async (content, message) => {
    await expect(readAll(content, csv({ a: 'string', b: 'string' }))).rejects.toThrow(message);
  });

  test('is named in the reject of one record too', () => {
    expect(() => csv({ a: 'string', b: 'number' }).decode('{"a":"x","b":1}')).toThrow(/is JSON.*input: json\(\)/);
  });
});

test('sorting through a temporary file is a stable sort, with the records that have no time first', async () => {
  const job = defineJob({
    name: 'n',
    eventTime: { of: (event) => event.t },
    window: tumbling('1s'),
    aggregate: count(),
  });
  const times = fc.array(fc.option(fc.integer({ min: -5, max: 5 })), { maxLength: 60, size: 'max' });
  await check(
    fc.asyncProperty(times, fc.integer({ min: 1, max: 2000 }), async (all, runCharacters) => {
      const records = all.map((t, index) => ({ t, line: index + 1, pad: 'é💀' }));
      const chunks = readRecords(sourceOf(records.map((record) => JSON.stringify(record)).join('\n'), 100), job.input);
      const sorted = [];
      const limits = { runCharacters, blockCharacters: 300 };
      for await (const chunk of sortRecords(chunks, (value) => earliestTime(job, value, 0), limits)) {
        for (let at = 0; at < chunk.count; at++) sorted.push({ ...chunk.event(at), line: chunk.origin(at).line });
      }
      expect(sorted).toEqual(records.toSorted((one, other) => (one.t ?? -9) - (other.t ?? -9)));
    }),
    50,
  );
});

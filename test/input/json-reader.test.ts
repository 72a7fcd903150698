import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { z } from 'zod';
import { Random } from '../../src/account/random.ts';
import { json, parseDate } from '../../src/index.ts';
import { readAnyDate } from '../../src/job/dates.ts';
import { parseJson } from '../../src/job/input/json-text.ts';
import { readAll } from './helpers.ts';

/** For a fuzz run: `SEED=1 STREAMS=20000 npx vitest run test/input/json-reader.test.ts --testTimeout=0`. */
const SEED = Number(process.env.SEED ?? 20_240_323);
const STREAMS = Number(process.env.STREAMS ?? 30);

const KEYS = [
  'id',
  'a',
  'ab',
  'userId',
  'userid',
  'a long key, with spaces',
  'at',
  '0',
  '7',
  '4294967295',
  '-1',
  'x}{',
];
const ODD_KEYS = [
  '',
  '__proto__',
  'constructor',
  'toString',
  'é',
  '名',
  'a\\"b',
  '\\u0061',
  'TopicArn',
  "'];x`${",
  '*/',
];
const SCALARS = [
  ...'0 -0 -0.0 1 -17 0.1 19.99 1.50 1e3 1E-7 -2.5e+300 1e999 2147483648 999999999999999 0.000000000000001'.split(' '),
  ...'9007199254740991 9007199254740992 -9007199254740993 12345678901234567890 9007199254740993.0'.split(' '),
  ...'true false null "" "a" "area-7" "é" "ÿ" "Ā" "名前" "😀" "\\n" "\\\\" "\\"" "a\\\\\\"b" "\\ud800" "\\/"'.split(
    ' ',
  ),
  ...[
    '"}{"',
    '"}{\\"a"',
    '"logEvents"',
    '"12345678901234567890"',
    '"2026-01-05T09:00:03.120Z"',
    '"\u007f\u0122\u015c"',
  ],
];
const DAMAGE = [...'"\\,:{}[] \t\r\n0-+.eEtnu\u0000\u001f\u00a0\u0122\ufeff', '', '', 'null', '}{', ',}', '01'];
const WRAPPER = JSON.stringify({ Type: 'Notification', TopicArn: 'topic', Message: '{"id":1}' });

/** A writer of values that mostly share a shape, as text, so that every spelling can occur. */
function valueWriter(random: Random, depth: number, space: string): () => string {
  const scalar = (): string => {
    if (random.next() < 0.6) return random.pick(SCALARS);
    const digits = (most: number) => Array.from({ length: random.int(0, most) }, () => random.int(0, 9)).join('');
    if (random.next() < 0.4) return `"${digits(40)}"`;
    return `${random.pick(['', '-'])}${random.int(1, 9)}${digits(17)}${random.pick(['', `.${digits(16)}5`])}`;
  };
  const kind = depth === 0 ? 'object' : random.pick(depth > 2 ? ['scalar'] : ['scalar', 'scalar', 'object', 'list']);
  if (kind === 'scalar') return () => (random.next() < 0.01 ? random.pick(['{}', '[]', '[1]']) : scalar());
  if (kind === 'list') {
    const item = valueWriter(random, depth + 1, space);
    return () => `[${Array.from({ length: random.int(0, 3) }, item).join(`,${space}`)}]`;
  }
  const fields = Array.from({ length: random.int(0, 5) }, () => ({
    key: random.pick(random.next() < 0.03 ? ODD_KEYS : KEYS),
    write: valueWriter(random, depth + 1, space),
  }));
  return () => {
    if (random.next() < 0.02) return scalar();
    const written = fields.filter(() => random.next() > 0.1).map(({ key, write }) => `"${key}":${space}${write()}`);
    if (random.next() < 0.05) written.reverse();
    if (random.next() < 0.03) written.push(`"${random.pick([...KEYS, ...ODD_KEYS])}":${scalar()}`);
    return `{${space}${written.join(`,${space}`)}${space}}`;
  };
}

function streamOf(random: Random): string[] {
  const write = valueWriter(random, 0, random.pick(['', '', ' ']));
  return Array.from({ length: 200 }, (_, index) => {
    const text = random.next() < 0.01 ? WRAPPER : write();
    if (index < 20 || random.next() < 0.7) return text;
    const at = random.int(0, text.length);
    return text.slice(0, at) + random.pick(DAMAGE) + (random.next() < 0.1 ? '' : text.slice(at + random.int(0, 1)));
  });
}

/** Tells apart all that `toEqual` does not: the order of keys, -0, and an own `__proto__`. */
function exactly(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(exactly)}]`;
  if (typeof value !== 'object' || value === null) return Object.is(value, -0) ? '-0' : `${typeof value} ${value}`;
  const fields = Reflect.ownKeys(value).map((key) => `${String(key)}: ${exactly(Reflect.get(value, key))}`);
  return `${Object.getPrototypeOf(value) === Object.prototype}{${fields}}`;
}

function outcome(work: () => unknown): string {
  try {
    return exactly(work());
  } catch (error) {
    return (error as Error).message;
  }
}

const order = (index: number) =>
  JSON.stringify({
    id: `order-number-${index}`,
    lines: [{ price: index / 4 }],
    ...(index % 3 === 0 && { gift: null }),
  });
const orders = (count: number) => Array.from({ length: count }, (_, index) => order(index));

afterEach(() => void vi.restoreAllMocks());

describe(`the reader of records that share a shape (seed ${SEED})`, () => {
  test('gives what the parser gives, or its error, for each record of a stream', () => {
    for (let stream = 0; stream < STREAMS; stream++) {
      const { decode } = json();
      const differs = (text: string) => outcome(() => decode(text)) !== outcome(() => parseJson(text));
      expect(streamOf(new Random(SEED + stream)).filter(differs), `seed ${SEED + stream}`).toEqual([]);
    }
  });

  test('gives the same records, lines and rejects from a file, however it is cut', async () => {
    for (let stream = 0; stream < STREAMS; stream++) {
      const random = new Random(SEED + stream);
      const ends = random.pick([['\n'], ['\r\n'], [''], ['\n', '\n', '\r\n', '', ' ', '\n\n']]);
      const file = streamOf(random).reduce((text, record) => text + record + random.pick(ends), '');
      const chunkBytes = random.int(100, 2000);
      const read = (input: ReturnType<typeof json>) => readAll(file, input, { chunkBytes }).then(exactly, String);
      const expected = await read({ ...json(), decode: parseJson });
      expect(await read(json()), `seed ${SEED + stream}`).toBe(expected);
    }
  });

  test.each(['\n', '\r\n', ''])('leaves few records to JSON.parse, when they are joined by %j', async (end) => {
    const parse = vi.spyOn(JSON, 'parse');
    const { events } = await readAll(orders(2000).join(end), json(), { chunkBytes: 4096 });
    expect(parse.mock.calls.length).toBeLessThan(20);
    expect(events.map((event) => JSON.stringify(event))).toEqual(orders(2000));
  });

  test('checks each record against the schema once, and opens a wrapper among them', async () => {
    let checks = 0;
    const id = z.unknown().refine((value) => ++checks > 0 && value !== 'order-number-400');
    const file = orders(500).with(300, WRAPPER).join('\n');
    const { events, rejects } = await readAll(file, json(z.object({ id })), { chunkBytes: 1024 });
    expect([checks, events[300], events[498]]).toEqual([500, { id: 1 }, { id: 'order-number-499' }]);
    expect(rejects).toMatchObject([{ record: order(400), source: { line: 401 } }]);
  });

  test('rejects a record in the same words, whether or not a wrapper is near it', async () => {
    const rejectsOf = async (last: string) => (await readAll(`{}\n[{"id":1}\n{}\n${last}\n`, json())).rejects;
    expect(await rejectsOf('{}')).toHaveLength(1);
    expect(await rejectsOf(WRAPPER)).toEqual(await rejectsOf('{}'));
  });

  test('puts no key or value into code', () => {
    const compile = vi.spyOn(globalThis, 'Function');
    const { decode } = json();
    for (let index = 0; index < 40; index++) decode('{"zebra":"yak","x`]; walrus(); //":{"newt":[{"gnu":314159}]}}');
    expect(compile).toHaveBeenCalledTimes(3);
    expect(compile.mock.calls.join()).not.toMatch(/zebra|yak|walrus|newt|gnu|314159/);
  });

  test('gives strings that do not keep their chunk of the file alive', async () => {
    setFlagsFromString('--expose-gc');
    const heapUsed = () => {
      runInNewContext('gc')();
      return process.memoryUsage().heapUsed;
    };
    const idsOf = async () => {
      const line = (index: number) => `{"id":"a-long-identifier-${index}","padding":"${'x'.repeat(10_000)}"}\n`;
      const { events } = await readAll(Array.from({ length: 2000 }, (_, index) => line(index)).join(''), json());
      return events.map(({ id }) => id);
    };
    const before = heapUsed();
    const ids = await idsOf();
    expect(heapUsed() - before).toBeLessThan(5e6);
    expect(ids).toHaveLength(2000);
  });
});

test(`ISO dates are read as the general reader reads them (seed ${SEED})`, () => {
  const random = new Random(SEED);
  const two = (most: number) => String(random.int(0, most)).padStart(2, '0');
  for (let run = 0; run < STREAMS * 100; run++) {
    const year = random.pick(['0099', '1969', '1970', '2000', '2100', '2225', '2226', `20${two(99)}`]);
    const fraction = random.pick(['', '.', '.5', '.07', '.120', '.999999', '.123456789', '.1234567891']);
    const zone = random.pick(['Z', 'Z', '', 'z', '+0800', `+${two(20)}:${two(61)}`, `-${two(20)}:30`]);
    const whole = `${year}-${two(13)}-${two(32)}${random.pick(['T', ' '])}${two(24)}:${two(60)}:${two(61)}${fraction}${zone}`;
    const at = random.int(0, 4 * whole.length);
    const text = at > whole.length ? whole : whole.slice(0, at) + random.pick([...'/:0a -', '']) + whole.slice(at + 1);
    const options = random.pick([{}, { timeZone: 'Asia/Tokyo' }]);
    expect(
      outcome(() => parseDate(text, options)),
      text,
    ).toBe(outcome(() => readAnyDate(text, options)));
  }
});

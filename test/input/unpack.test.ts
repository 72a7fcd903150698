import { createHash } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { unpack } from '../../src/aws/unpack/unpack.ts';
import { text } from '../../src/index.ts';
import { check } from './helpers.ts';

const varint = (value: number): number[] => (value < 128 ? [value] : [(value % 128) + 128, ...varint(value >>> 7)]);
const field = (id: number, bytes: Buffer) => Buffer.concat([Buffer.from([id * 8 + 2, ...varint(bytes.length)]), bytes]);
const withChecksum = (message: Buffer) => {
  return Buffer.concat([Buffer.from('f3899ac2', 'hex'), message, createHash('md5').update(message).digest()]);
};

function aggregate(...records: (string | Uint8Array)[]) {
  const entries = records.map((data) => field(3, Buffer.concat([Buffer.of(8, 0), field(3, Buffer.from(data))])));
  return withChecksum(Buffer.concat([field(1, Buffer.from('key')), ...entries]));
}

const sns = (Message: string) => JSON.stringify({ Type: 'Notification', TopicArn: 'arn', Message }, null, 2);
const eventBridge = (detail: string) => `{"version":"0","detail-type":"Order","source":"shop","detail":${detail}}`;
const logs = (messageType: string, ...messages: string[]) => {
  return gzipSync(JSON.stringify({ messageType, logEvents: messages.map((message) => ({ id: '1', message })) }));
};
const [JSON_INPUT, CSV, TEXT] = [{ format: 'json' }, { format: 'csv' }, { format: 'text' }] as const;
const [A, B] = ['{"a":1}', '{"b":"é"}'];
const PRETTY = '{\n  "list": [\n{"a":1},\n{"a":2}\n]\n}';

test.each<[string, string | Buffer, string[], string?]>([
  ['a plain record', Buffer.from(A), [A]],
  ['a mark and a line end', Buffer.from(`\ufeff${A}\r\n`), [A]],
  ['JSON lines', `${A}\r\n\n${B}\n`, [A, B]],
  ['JSON lines with a broken one', `${A}\n{"c":\n${A}\n${B}`, [A, '{"c":', A, B]],
  ['documents end to end', `${A}${B} ${A}{}${PRETTY}${PRETTY}`, [A, B, A, '{}', PRETTY, PRETTY]],
  ['documents end to end with a broken one', `${A}{"c":"cut${A}${B}`, [A, `{"c":"cut${A}`, B]],
  ['braces in a string', '{"a":"}{","b":"}{"}', ['{"a":"}{","b":"}{"}']],
  ['lines with a cut-off array', `${A}\n[${B},\n${A}\n${B}`, [A, `[${B},`, A, B]],
  ['gzip members end to end', Buffer.concat([logs('DATA_MESSAGE', A), logs('DATA_MESSAGE', B)]), [A, B], 'logs'],
  ['an array', `[${A}, ${B}]`, [A, B]],
  ['a pretty document', PRETTY, [PRETTY]],
  ['a document whose first line ends in a brace', '{"a":{}\n,"b":1}', ['{"a":{}\n,"b":1}']],
  ['gzip', gzipSync(`${A}\n${B}`), [A, B]],
  ['an aggregate', aggregate(A, gzipSync(B), `${A}\n${A}`), [A, B, A, A]],
  ['CloudWatch Logs', logs('DATA_MESSAGE', `${A}\n`, B), [A, B], 'logs'],
  ['SNS', sns(`${A}\n${B}`), [A, B], 'sns'],
  ['EventBridge through SNS', sns(eventBridge(B)), [B], 'eventbridge'],
  ['wrappers, one to a line', `${eventBridge(A)}\n${eventBridge(B)}`, [A, B], 'eventbridge'],
  ['a big id in a wrapper', eventBridge('{"id":9007199254740993}'), ['{"id":"9007199254740993"}'], 'eventbridge'],
  ['an event that only resembles a wrapper', '{"TopicArn":"a","Message":"b"}', ['{"TopicArn":"a","Message":"b"}']],
  ['a blank record, for the decoder to reject', '', ['']],
])('opens %s', (_, data, texts, wrapper = undefined) => {
  expect(unpack(data, JSON_INPUT)).toEqual(texts.map((text) => ({ text, wrapper })));
});

test('splits CSV at newlines outside quotes, and text only when it is JSON lines', () => {
  expect(unpack('1;"a\nb"\r\n2;c\n', CSV)).toEqual([{ text: '1;"a\nb"' }, { text: '2;c' }]);
  expect(unpack(sns('1,a\n2,b'), CSV)).toEqual(['1,a', '2,b'].map((text) => ({ text, wrapper: 'sns' })));
  expect(unpack('Error\n  at f\n', TEXT)).toEqual([{ text: 'Error\n  at f' }]);
  expect(unpack(`${A}\n${B}`, TEXT)).toEqual([{ text: A }, { text: B }]);
});

test('leaves wrappers closed with unwrap: false, but still opens gzip and aggregates', () => {
  const record = aggregate(gzipSync(eventBridge(A)), sns(B));
  expect(unpack(record, { format: 'json', unwrap: false })).toEqual([{ text: eventBridge(A) }, { text: sns(B) }]);
});

test('gives text() each line, and a function documents end to end as they came', () => {
  expect(unpack('Error\r\n\n  at f\n', text())).toEqual([{ text: 'Error' }, { text: '  at f' }]);
  expect(unpack(A + B, TEXT)).toEqual([{ text: A + B }]);
  const members = Buffer.concat([logs('DATA_MESSAGE', '1,a'), logs('DATA_MESSAGE', '2,b')]);
  expect(unpack(members, CSV)).toMatchObject([{ text: '1,a' }, { text: '2,b' }]);
});

test('marks a record with no events as empty', () => {
  for (const data of [logs('CONTROL_MESSAGE', 'CWL CONTROL MESSAGE'), aggregate(), '[]']) {
    expect(unpack(data, JSON_INPUT)).toEqual([{ text: '', empty: true }]);
  }
});

test('keeps bytes that are not text, and their neighbours', () => {
  expect(unpack(aggregate(A, Buffer.of(0xff, 0x41), gzipSync(A).subarray(0, 15), '"\ufffd"'), JSON_INPUT)).toEqual([
    { text: A },
    { text: '/0E=', encoding: 'base64', problem: expect.stringMatching(/not UTF-8/) },
    { text: expect.any(String), encoding: 'base64', problem: expect.stringMatching(/gzip, but is damaged/) },
    { text: '"\ufffd"' },
  ]);
});

const layered = (layers: number): Buffer => (layers === 0 ? Buffer.from(A) : gzipSync(layered(layers - 1)));

test.each<[string, () => Buffer, RegExp]>([
  ['a gzip bomb', () => Buffer.concat(Array(1000).fill(gzipSync(Buffer.alloc(2 ** 20)))), /more than 16 MiB/],
  ['many small bombs', () => aggregate(...Array(1000).fill(gzipSync(Buffer.alloc(2 ** 20)))), /more than 16 MiB/],
  ['a bomb of lines', () => gzipSync('1\n'.repeat(2 ** 20)), /more than 300000 events/],
  ['a bomb of unfinished documents', () => gzipSync('{"a":\n'.repeat(400_000)), /more than 300000 events/],
  ['endless layers', () => layered(9), /more than 8 layers/],
  ['a wrong checksum', () => aggregate(A).fill(0x20, 15, 16), /checksum is wrong/],
  ['a cut-off aggregate', () => withChecksum(Buffer.of(0x1a, 0x7f, 0)), /cut short/],
])('%s costs one reject that holds the record', (_, make, problem) => {
  const data = make();
  expect(unpack(data, JSON_INPUT)).toEqual([
    { text: data.toString('base64'), encoding: 'base64', problem: expect.stringMatching(problem) },
  ]);
});

/** An aggregate of one record, after a field that a later producer might add. */
const afterField = (...bytes: number[]) =>
  withChecksum(Buffer.concat([Buffer.from(bytes), field(3, field(3, Buffer.from(A)))]));

test("an aggregate's unknown fields of eight and of four bytes are skipped", () => {
  expect(unpack(afterField(0x49, ...Array(8).fill(0xff)), JSON_INPUT)).toEqual([{ text: A }]);
  expect(unpack(afterField(0x4d, ...Array(4).fill(0xff)), JSON_INPUT)).toEqual([{ text: A }]);
});

test('an aggregate with a field of a kind that protobuf does not have is refused', () => {
  expect(unpack(afterField(0x4f, ...Array(8).fill(0)), JSON_INPUT)).toMatchObject([
    { problem: expect.stringContaining('it is not a protobuf message') },
  ]);
});

test('gives back whatever was aggregated', () => {
  const texts = fc.array(fc.stringMatching(/^[a-zé💀 ]{0,300}$/u, { size: 'max' }), { minLength: 1 });
  check(
    fc.property(texts, (all) => {
      expect(unpack(new Uint8Array(aggregate(...all)), TEXT)).toEqual(all.map((text) => ({ text })));
    }),
    100,
  );
});

test('gives at least one entry for any bytes, and never fails by accident', () => {
  const bytes = fc.uint8Array({ maxLength: 30 }).map((array) => Buffer.from(array));
  const rubbish = fc.string({ unit: fc.constantFrom(...'{}[]":,\\\n a'), maxLength: 30 });
  const data = fc.oneof(
    bytes,
    bytes.map(withChecksum),
    bytes.map((inner) => gzipSync(inner)),
    rubbish,
    rubbish.map(sns),
  );
  check(
    fc.property(data, fc.constantFrom('json', 'csv', 'text'), (record, format) => {
      const entries = unpack(record, { format });
      expect(entries.length).toBeGreaterThan(0);
      for (const { problem } of entries) expect(problem ?? 'The record').toMatch(/^The (record|JSON array)/);
    }),
    2000,
  );
});

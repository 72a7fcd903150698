import { createHash } from 'node:crypto';
import { expect, it } from 'vitest';
import { deaggregate } from '../../src/aws/unpack/kpl.ts';

/** An aggregate of one record, `hi`, after a field that a later producer might add. */
function recordsAfter(...field) {
  const message = Buffer.from([...field, 0x1a, 4, 0x1a, 2, ...Buffer.from('hi')]);
  const bytes = Buffer.concat([Buffer.from('f3899ac2', 'hex'), message, createHash('md5').update(message).digest()]);
  return [...deaggregate(bytes)].map(String);
}

it('unknown fields of eight and of four bytes are skipped', () => {
  expect(recordsAfter(0x49, ...Array(8).fill(0xff))).toEqual(['hi']);
  expect(recordsAfter(0x4d, ...Array(4).fill(0xff))).toEqual(['hi']);
});

it('a field of a kind that protobuf does not have is refused', () => {
  expect(() => recordsAfter(0x4f, ...Array(8).fill(0))).toThrow('it is not a protobuf message');
});

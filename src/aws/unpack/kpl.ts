import { createHash } from 'node:crypto';

const MAGIC = 0xf3899ac2;
const MAGIC_BYTES = 4;
const DIGEST_BYTES = 16;
/** Both the aggregate's list of records and a record's data are field 3 of their protobuf message. */
const PAYLOAD_FIELD = 3;
const [VARINT, FIXED_64, LENGTH_DELIMITED, FIXED_32] = [0, 1, 2, 5];

/** The magic number is not valid UTF-8, so no text record is taken for an aggregate. */
export function isAggregate(bytes: Buffer): boolean {
  return bytes.length >= MAGIC_BYTES && bytes.readUInt32BE(0) === MAGIC;
}

/** The user records in a Kinesis Producer Library aggregate. Throws if it is damaged. */
export function* deaggregate(bytes: Buffer): Generator<Buffer> {
  const message = bytes.subarray(MAGIC_BYTES, -DIGEST_BYTES);
  if (!createHash('md5').update(message).digest().equals(bytes.subarray(-DIGEST_BYTES))) {
    throw damaged('its checksum is wrong');
  }
  for (const record of payloadFields(message)) {
    const [data] = payloadFields(record);
    if (data === undefined) throw damaged('one of its records has no data');
    yield data;
  }
}

function* payloadFields(message: Buffer): Generator<Buffer> {
  let at = 0;
  const varint = (): number => {
    let value = 0;
    for (let scale = 1; scale < 2 ** 70 && at < message.length; scale *= 128) {
      const byte = message[at++] as number;
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
    throw damaged('a number in it is cut short');
  };
  while (at < message.length) {
    const tag = varint();
    const wireType = tag % 8;
    let length = 0;
    if (wireType === VARINT) varint();
    else if (wireType === LENGTH_DELIMITED) length = varint();
    else if (wireType === FIXED_64) length = 8;
    else if (wireType === FIXED_32) length = 4;
    else throw damaged('it is not a protobuf message');
    if (at + length > message.length) throw damaged('a field in it is cut short');
    if (tag === PAYLOAD_FIELD * 8 + LENGTH_DELIMITED) yield message.subarray(at, at + length);
    at += length;
  }
}

function damaged(why: string): Error {
  return new Error(`The record starts as a KPL aggregate, but ${why}.`);
}

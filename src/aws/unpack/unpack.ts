import { isUtf8 } from 'node:buffer';
import { gunzipSync } from 'node:zlib';
import { checkEventCount, checkLayers, type EventText, eventTexts, type Packing } from '../../job/input/event-texts.ts';
import { MAX_UNPACKED_BYTES } from '../../job/limits.ts';
import type { SourceRecord } from '../../runtime/sources/record.ts';
import { messageOf } from '../../windowing/errors.ts';
import { deaggregate, isAggregate } from './kpl.ts';

export type Unpacked = EventText & Pick<SourceRecord, 'encoding' | 'problem' | 'empty'>;

interface Unpacking {
  readonly packing: Packing;
  readonly entries: Unpacked[];
  /** One budget for every layer, so that many small bombs in an aggregate cost no more than one. */
  inflatedBytes: number;
}

const TOO_LARGE = `The record unpacks to more than ${MAX_UNPACKED_BYTES / 2 ** 20} MiB, which is the limit. Send smaller ones.`;

/**
 * The events in one Kinesis record or SQS message. It never throws, and gives at least one entry.
 * Offsets count these entries, so the same bytes must give the same entries on every redelivery.
 */
export function unpack(data: Uint8Array | string, packing: Packing): Unpacked[] {
  const unpacking: Unpacking = { packing, entries: [], inflatedBytes: 0 };
  const record = typeof data === 'string' ? data : asBuffer(data);
  try {
    if (record.length > MAX_UNPACKED_BYTES) throw new Error(TOO_LARGE);
    if (typeof record === 'string') addText(unpacking, record, 0);
    else addBytes(unpacking, record, 0);
  } catch (error) {
    return [refused(record, messageOf(error))];
  }
  return unpacking.entries.length > 0 ? unpacking.entries : [{ text: '', empty: true }];
}

function asBuffer(data: Uint8Array): Buffer {
  return Buffer.isBuffer(data) ? data : Buffer.from(data.buffer, data.byteOffset, data.byteLength);
}

function refused(record: Buffer | string, problem: string): Unpacked {
  if (typeof record === 'string' || isUtf8(record)) return { text: record.toString(), problem };
  return { text: record.toString('base64'), encoding: 'base64', problem };
}

/** Throws for what spoils the whole record. What spoils only these bytes becomes an entry, beside its neighbours. */
function addBytes(unpacking: Unpacking, bytes: Buffer, layers: number): void {
  checkLayers(layers);
  if (bytes[0] === 0x1f && bytes[1] === 0x8b) addGzip(unpacking, bytes, layers);
  else if (isAggregate(bytes)) {
    for (const inner of deaggregate(bytes)) addBytes(unpacking, inner, layers + 1);
  } else {
    const text = bytes.toString();
    if (!text.includes('\ufffd') || isUtf8(bytes)) addText(unpacking, text, layers);
    else add(unpacking, refused(bytes, 'The record is not UTF-8 text. Have its producer send UTF-8.'));
  }
}

function addGzip(unpacking: Unpacking, bytes: Buffer, layers: number): void {
  let inflated: Buffer;
  try {
    inflated = gunzipSync(bytes, { maxOutputLength: MAX_UNPACKED_BYTES - unpacking.inflatedBytes + 1 });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE') throw new Error(TOO_LARGE);
    // How much a damaged stream inflated to is unknown, so it is charged the most that deflate can reach.
    charge(unpacking, Math.min(bytes.length * 1032, MAX_UNPACKED_BYTES / 4));
    add(unpacking, refused(bytes, `The record starts as gzip, but is damaged (${messageOf(error)}).`));
    return;
  }
  charge(unpacking, inflated.length);
  addBytes(unpacking, inflated, layers + 1);
}

function charge(unpacking: Unpacking, bytes: number): void {
  unpacking.inflatedBytes += bytes;
  if (unpacking.inflatedBytes > MAX_UNPACKED_BYTES) throw new Error(TOO_LARGE);
}

function addText(unpacking: Unpacking, record: string, layers: number): void {
  for (const entry of eventTexts(record, unpacking.packing, layers)) add(unpacking, entry);
}

function add({ entries }: Unpacking, entry: Unpacked): void {
  checkEventCount(entries.push(entry));
}

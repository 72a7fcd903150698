import type { Refusal } from '../windowing/result.ts';

/** Where a record came from. `index` counts the events packed into one Kinesis record or SQS message. */
export type Origin =
  | { readonly file: string; readonly line: number }
  | { readonly shardId: string; readonly sequenceNumber: string; readonly index: number }
  | { readonly messageId: string; readonly index: number }
  | { readonly sent: number };

/** A record that was not counted. */
export interface Reject extends Refusal {
  /** The record's original text. */
  readonly record: string;
  /** Present when the record was not text, and `record` holds its bytes. */
  readonly encoding?: 'base64';
  readonly source: Origin;
  /** Only a result that was late for a later stage has them, in place of a record. */
  readonly contents?: undefined;
}

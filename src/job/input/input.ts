/**
 * How a job reads its records. `json()`, `csv()` and `text()` make one; `defineJob` wraps a plain function in one.
 * `Value` is what one record decodes to. It is the event itself, unless `flatMap` turns it into several.
 */
export interface Input<Event, Value = Event> {
  readonly format: 'json' | 'csv' | 'text';
  /** Reads one record as a stream carries it. Throws an error that names the field, the value and the fix. */
  decode(text: string): Value;
  /** The events of one decoded record. `flatMap` sets it. */
  expand?(value: Value): Iterable<Event>;
  /** `false` leaves SNS, EventBridge and CloudWatch Logs wrappers closed. The job's `unwrap` option sets it. */
  readonly unwrap?: boolean;
  /** Whether each line of a `text` record is read apart. `text()` sets it; a function is given the whole record. */
  readonly splitsLines?: boolean;
}

/** How a job reads its records. `json()` and `csv()` make one; `defineJob` wraps a plain function in one. */
export interface Input<Event> {
  readonly format: 'json' | 'csv' | 'text';
  /** Reads one record as a stream carries it. Throws an error that names the field, the value and the fix. */
  decode(text: string): Event;
}

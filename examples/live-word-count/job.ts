import { continuousProcessingTimeTrigger, count, defineJob, tumbling } from 'earlyfire';

/** Counts words, one to a record, by the minute in which they arrive, and reports every ten seconds. */
export default defineJob({
  name: 'live-word-count',
  input: (text) => text.trim().toLowerCase(),
  filter: (word) => word !== '',
  key: (word) => word,
  window: tumbling('1m'),
  trigger: continuousProcessingTimeTrigger('10s'),
  aggregate: count(),
});

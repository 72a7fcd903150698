import { continuousEventTimeTrigger, csv, defineJob, reduce, tumbling } from 'earlyfire';

/** Each word's frequency by the minute. The joined ids show which records each result holds. */
export default defineJob({
  name: 'word-count',
  input: csv({ id: 'string', word: 'string', frequency: 'number', time: 'epoch-millis' }),
  key: (entry) => entry.word,
  eventTime: { of: (entry) => entry.time, maxOutOfOrder: '5s' },
  window: tumbling('1m'),
  trigger: continuousEventTimeTrigger('10s'),
  aggregate: reduce((a, b) => ({
    id: `${a.id},${b.id}`,
    word: a.word,
    frequency: a.frequency + b.frequency,
    time: Math.max(a.time, b.time),
  })),
});

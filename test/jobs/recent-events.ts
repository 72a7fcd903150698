import {
  collect,
  count,
  countEvictor,
  countTrigger,
  defineJob,
  deltaTrigger,
  globalWindow,
  json,
  max,
  processWindow,
  text,
  timeEvictor,
} from 'earlyfire';
import { at, row } from './row.ts';

export const recentEvents = [
  row({
    does: "gives a car's top speed of the last ten seconds, every 50 metres",
    job: defineJob({
      name: 'top-speed',
      input: json<{ car: string; speed: number; metres: number; at: number }>(),
      key: (reading) => reading.car,
      eventTime: { of: (reading) => reading.at },
      window: globalWindow({ expireAfter: '1h' }),
      trigger: deltaTrigger(50, (last, next) => next.metres - last.metres),
      evictor: timeEvictor('10s'),
      aggregate: max((reading) => reading.speed),
    }),
    records: [
      { car: 'c1', speed: 90, metres: 0, at: at('0:00') },
      { car: 'c1', speed: 80, metres: 40, at: at('0:04') },
      { car: 'c1', speed: 50, metres: 60, at: at('0:08') },
      { car: 'c1', speed: 70, metres: 100, at: at('0:12') },
      { car: 'c1', speed: 40, metres: 120, at: at('0:16') },
    ],
    gives: [
      ['c1 @0:08 early', 90],
      ['c1 @0:16 early', 70],
    ],
  }),
  row({
    does: 'splits lines, and counts each word over its last three uses at every second use',
    job: defineJob({
      name: 'sliding-word-count',
      input: text().flatMap((line) => line.split(' ')),
      key: (word) => word,
      window: globalWindow({ expireAfter: '1d' }),
      trigger: countTrigger(2),
      evictor: countEvictor(3),
      aggregate: count(),
    }),
    records: ['la di la la', 'la di la la'],
    gives: [
      ['la @0:00 early', 2],
      ['la @0:00 early', 3],
      ['la @0:00 early', 3],
      ['di @0:00 early', 2],
    ],
  }),
  row({
    does: 'gives each reading together with the one before it',
    job: defineJob({
      name: 'with-previous',
      input: json<{ sensor: string; celsius: number; at: number }>(),
      key: (reading) => reading.sensor,
      eventTime: { of: (reading) => reading.at },
      window: globalWindow({ expireAfter: '1d' }),
      trigger: countTrigger(1),
      evictor: countEvictor(2),
      aggregate: collect((reading) => reading.celsius),
    }),
    records: [
      { sensor: 's1', celsius: 20, at: at('0:01') },
      { sensor: 's2', celsius: 5, at: at('0:02') },
      { sensor: 's1', celsius: 22, at: at('0:03') },
      { sensor: 's1', celsius: 21, at: at('0:04') },
    ],
    gives: [
      ['s1 @0:01 early', [20]],
      ['s1 @0:03 early', [20, 22]],
      ['s1 @0:04 early', [22, 21]],
      ['s2 @0:02 early', [5]],
    ],
  }),
  row({
    does: 'flags a value that is over two standard deviations from the ten before it',
    job: defineJob({
      name: 'outliers',
      input: json<{ metric: string; value: number; at: number }>(),
      key: (sample) => sample.metric,
      eventTime: { of: (sample) => sample.at },
      window: globalWindow({ expireAfter: '1d' }),
      trigger: countTrigger(1),
      evictor: countEvictor(11),
      aggregate: processWindow((samples) => {
        const values = samples.map((sample) => sample.value);
        const newest = values.pop() ?? 0;
        const mean = values.reduce((total, value) => total + value, 0) / 10;
        const deviation = Math.sqrt(values.reduce((total, value) => total + (value - mean) ** 2, 0) / 10);
        return values.length < 10 || deviation === 0 ? 0 : (newest - mean) / deviation;
      }),
    }).having((score) => Math.abs(score) > 2),
    // Once the 100 has gone, the ten before the last value have a mean of 10 and a deviation of 1.
    records: [100, 9, 11, 9, 11, 9, 11, 9, 11, 9, 11, 15].map((value, index) => ({
      metric: 'load',
      value,
      at: index * 1000,
    })),
    gives: [['load @0:11 early', 5]],
  }),
];

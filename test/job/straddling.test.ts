import { calendar, count, globalWindow, session, sliding, tumbling } from 'earlyfire';
import { expect, it } from 'vitest';
import { straddleWarnings } from '../../src/job/straddling.ts';
import { jobWith } from '../support/script.ts';

const INDIA = { timeZone: 'Asia/Kolkata' };
const NEW_YORK = { timeZone: 'America/New_York' };
const OWN_ZONE = { timeZone: (event) => event.zone };

const warningsOf = ([window, ...later]) =>
  straddleWarnings(later.reduce((job, window) => job.next({ window, aggregate: count() }), jobWith({ window })));

it.each([
  ['UTC hours, into days in India', [tumbling('1h'), calendar('day', INDIA)], "timeZone: 'Asia/Kolkata'"],
  ['UTC days, into months in New York', [calendar('day'), calendar('month', NEW_YORK)], "timeZone: 'America/New_York'"],
  ["UTC days, into London's, in summer", [tumbling('1d'), calendar('day', { timeZone: 'Europe/London' })], 'timeZone'],
  ['weeks, into months', [calendar('week'), calendar('month')], 'a size that divides'],
  ['seven minutes, into hours', [tumbling('7m'), tumbling('1h')], 'a size that divides'],
  ['hours, into shifted days', [tumbling('1h'), tumbling('1d', { offset: '30m' })], 'offset'],
  ['hours, into a window that slides by less', [tumbling('1h'), sliding('1d', '30m')], 'a size that divides'],
  ["hours, into each event's days", [tumbling('1h'), calendar('day', OWN_ZONE)], "tumbling('15m')"],
  ['hours that a stage shares', [tumbling('1h'), undefined, calendar('day', INDIA)], "bounds of stage 3's"],
])('warns of %s', (_, windows, advice) => {
  expect(warningsOf(windows)).toEqual([expect.stringContaining(advice)]);
});

it.each([
  ['hours and days in one zone', [tumbling('1h', INDIA), calendar('day', INDIA)]],
  ['UTC hours, into days in New York', [tumbling('1h'), calendar('day', NEW_YORK)]],
  ["quarters of an hour, into each event's days", [tumbling('15m'), calendar('day', OWN_ZONE)]],
  ["each event's days, into its months", [calendar('day', OWN_ZONE), calendar('month', OWN_ZONE)]],
  ['sliding windows that end on the bounds', [sliding('1h', '5m'), calendar('day', INDIA)]],
  ['sessions and global windows', [session('7m'), tumbling('1h'), globalWindow()]],
])('says nothing of %s', (_, windows) => {
  expect(warningsOf(windows)).toEqual([]);
});

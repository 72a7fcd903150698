import { expect, it } from 'vitest';
import { lagOf, newUploads, noteUpload } from '../../src/runtime/watermarks/uploads.ts';

/** The clock's lag after events given as `[timestamp, arrival]`, in seconds. */
function lagAfter(events) {
  const [uploads, rules] = [newUploads(), { maxOutOfOrderMs: 0 }];
  const clock = { greatest: -Infinity, lastCountedAt: -Infinity };
  for (const [timestamp, arrival] of events.map((pair) => pair.map((seconds) => seconds * 1000))) {
    noteUpload(uploads, clock, rules, timestamp, arrival);
    Object.assign(clock, { greatest: Math.max(clock.greatest, timestamp), lastCountedAt: arrival });
  }
  return lagOf(uploads, clock, rules);
}

const upload = (timestamps, arrival) => timestamps.map((timestamp) => [timestamp, arrival]);

it('a batch of a few seconds is no buffer', () => {
  expect(lagAfter(upload([97, 98, 99, 100], 100))).toBe(0);
});

it('a straggler at the start of a burst is no buffer', () => {
  expect(lagAfter([[0, 0], ...upload([100, -50], 100)])).toBe(0);
});

it('an upload is a buffer in whatever order its events come', () => {
  expect(lagAfter(upload([40, 100, 70, 55, 85], 100))).toBe(lagAfter(upload([40, 55, 70, 85, 100], 100)));
});

it('live traffic disproves a buffer', () => {
  const live = Array.from({ length: 90 }, (_, second) => [101 + second, 101 + second]);
  expect(lagAfter(upload([40, 55, 70, 85, 100], 100))).toBeGreaterThan(0);
  expect(lagAfter([...upload([40, 55, 70, 85, 100], 100), ...live])).toBe(0);
});

it('many live events in one second do not disprove a buffer', () => {
  const sparse = [125, 150, ...Array.from({ length: 10 }, (_, tenth) => 170 + tenth / 10)];
  const events = [...upload([40, 55, 70, 85, 100], 100), ...sparse.map((second) => [second, second])];
  const later = upload([210], 210);
  expect(lagAfter([...upload([-60, -45, -30, -15, 0], 0), ...events, ...later])).toBeGreaterThan(0);
});

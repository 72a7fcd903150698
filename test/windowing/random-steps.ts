import fc from 'fast-check';

/**
 * Events of three keys whose times drift upwards, with watermarks among them. An event is at most `disorder` behind
 * the greatest time so far, and a watermark at least `lag`: so none is late where `lag` is the greater.
 */
export function randomSteps({ disorder, lag, maxLength = 24, keys = ['a', 'b', 'c'] }) {
  const draw = fc.record({
    isWatermark: fc.constantFrom(false, false, true),
    advance: fc.constantFrom(0, 0, 1, 2, 3, 5, 14),
    behind: fc.nat(disorder),
    key: fc.constantFrom(...keys),
    value: fc.integer({ min: 1, max: 9 }),
  });
  return fc.array(draw, { minLength: 4, maxLength, size: 'max' }).map((draws) => {
    let now = 20;
    return draws.map(({ isWatermark, advance, behind, key, value }) => {
      now += advance;
      return isWatermark ? { watermark: now - lag } : { key, value, time: now - behind };
    });
  });
}

export const eventsIn = (steps) => steps.filter((step) => step.time !== undefined);
export const total = (values) => values.reduce((sum, value) => sum + value, 0);

/** The windows of `size`, every `slide`, that hold `time`. */
export function boundsAround(time, size, slide = size) {
  const windows = [];
  for (let start = Math.floor(time / slide) * slide; start + size > time; start -= slide) {
    windows.push({ start, end: start + size });
  }
  return windows;
}

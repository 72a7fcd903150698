/** Days from 1970 to the first of each month of the years 1970 to 2225, and to the first of the month after. */
const MONTH_STARTS = new Int32Array(256 * 12 + 1);

function monthStart(index: number): number {
  MONTH_STARTS[index] ||= Date.UTC(1970, index) / 86_400_000;
  return MONTH_STARTS[index] as number;
}

/** Above 99 unless both characters are digits. `at + 1` must be inside the text. */
function twoDigits(text: string, at: number): number {
  const tens = text.charCodeAt(at) - 0x30;
  const ones = text.charCodeAt(at + 1) - 0x30;
  return tens >>> 0 > 9 || ones >>> 0 > 9 ? 10_000 : tens * 10 + ones;
}

/**
 * Reads the commonest dates, such as `2026-01-05T09:00:03.120Z`, in one pass. One with no zone is read only if
 * `isUtcByDefault`. NaN leaves the text to the general reader, which has the rules for everything unusual.
 */
export function readIsoDate(text: string, isUtcByDefault: boolean): number {
  const { length } = text;
  if (length < 19 || text.charCodeAt(4) !== 0x2d || text.charCodeAt(7) !== 0x2d) return Number.NaN;
  const between = text.charCodeAt(10);
  if (between !== 0x54 && between !== 0x20) return Number.NaN;
  if (text.charCodeAt(13) !== 0x3a || text.charCodeAt(16) !== 0x3a) return Number.NaN;
  const year = twoDigits(text, 0) * 100 + twoDigits(text, 2) - 1970;
  const month = twoDigits(text, 5) - 1;
  const hour = twoDigits(text, 11);
  const minute = twoDigits(text, 14);
  const second = twoDigits(text, 17);
  if (year >>> 0 > 255 || month >>> 0 > 11 || hour > 23 || minute > 59 || second > 59) return Number.NaN;
  const firstDay = monthStart(year * 12 + month);
  const day = firstDay + twoDigits(text, 8) - 1;
  if (day < firstDay || day >= monthStart(year * 12 + month + 1)) return Number.NaN;

  let at = 19;
  let ms = 0;
  if (at < length && text.charCodeAt(at) === 0x2e) {
    for (at++; at < length; at++) {
      const digit = text.charCodeAt(at) - 0x30;
      if (digit >>> 0 > 9) break;
      if (at < 23) ms += digit * (at === 20 ? 100 : at === 21 ? 10 : 1);
    }
    if (at === 20 || at > 29) return Number.NaN;
  }
  const offset = at === length ? (isUtcByDefault ? 0 : Number.NaN) : offsetAt(text, at);
  return day * 86_400_000 + ((hour * 60 + minute - offset) * 60 + second) * 1000 + ms;
}

/** Minutes east of UTC, if the rest of the text is `Z` or like `+08:00`. */
function offsetAt(text: string, at: number): number {
  const sign = text.charCodeAt(at);
  if (text.length === at + 1) return sign === 0x5a ? 0 : Number.NaN;
  if (text.length !== at + 6 || (sign !== 0x2b && sign !== 0x2d) || text.charCodeAt(at + 3) !== 0x3a) return Number.NaN;
  const hours = twoDigits(text, at + 1);
  const minutes = twoDigits(text, at + 4);
  return hours > 18 || minutes > 59 ? Number.NaN : (0x2c - sign) * (hours * 60 + minutes);
}

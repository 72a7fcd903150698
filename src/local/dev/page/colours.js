import { element } from './text.js';

export const MAX_CHARTED_KEYS = 6;

/**
 * A key keeps its colour for as long as it is charted.
 * @type {Map<string, number>}
 */
const numbers = new Map();

/** @type {(name: string) => string} */
export const themed = (name) => getComputedStyle(document.documentElement).getPropertyValue(name);

/** @type {(key: string) => string} */
export const colourOf = (key) =>
  numbers.has(key) ? themed(`--key-${Number(numbers.get(key)) % MAX_CHARTED_KEYS}`) : '';

/** @type {(keys: string[]) => void} */
export function assignColours(keys) {
  for (const key of numbers.keys()) if (!keys.includes(key)) numbers.delete(key);
  for (const key of keys) {
    if (numbers.has(key)) continue;
    const taken = new Set(numbers.values());
    let number = 0;
    while (taken.has(number)) number++;
    numbers.set(key, number);
  }
}

/** @type {(key: string) => HTMLElement} */
export function swatchOf(key) {
  const swatch = element('span', 'swatch');
  swatch.style.background = colourOf(key);
  return swatch;
}

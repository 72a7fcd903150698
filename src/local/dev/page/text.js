// Users' text reaches the page only through `element` and `setText`, which never parse it as markup.

const UNPRINTABLE = /[\p{Cc}\p{Cs}\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/gu;
const USUAL = new Intl.NumberFormat('en-US', { maximumFractionDigits: 4 });

/** @type {(id: string) => HTMLElement} */
export const byId = (id) => document.getElementById(id);

/** @type {(tag: string, className: string, ...children: (Node | string)[]) => HTMLElement} */
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/**
 * Leaves unchanged text alone, so that a selection in it survives a refresh.
 * @type {(node: Node, text: string) => void}
 */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/**
 * Control characters would be invisible, and direction marks would reorder their neighbours.
 * @type {(text: string) => string}
 */
export function printable(text) {
  return text.replace(UNPRINTABLE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** @type {(key: string) => string} */
export const keyText = (key) => (key === '' ? '""' : printable(key));

/** @type {(value: number | string) => string} */
export function valueText(value) {
  if (typeof value === 'string') return printable(value);
  const size = Math.abs(value);
  return size !== 0 && (size < 0.01 || size >= 1e18) ? value.toExponential(3) : USUAL.format(value);
}

/** @type {(count: number, noun: string) => string} */
export const plural = (count, noun) => `${valueText(count)} ${noun}${count === 1 ? '' : 's'}`;

/**
 * The date and the time of day in UTC, without seconds or milliseconds that are zero.
 * @type {(time: number) => [string, string]}
 */
export function dateAndClock(time) {
  const date = new Date(time);
  if (Number.isNaN(date.getTime())) return ['', time > 0 ? 'the end of time' : 'the start of time'];
  return date
    .toISOString()
    .replace(/(:00)?\.000Z$|Z$/, '')
    .split('T');
}

/** @type {(time: number) => string} */
export const timeText = (time) => dateAndClock(time).join(' ').trim();

/** @type {(window: {start: number, end: number} | null) => string} */
export function windowText(window) {
  if (window === null) return 'global';
  const [date, clock] = dateAndClock(window.end);
  return `${timeText(window.start)} – ${date === dateAndClock(window.start)[0] ? clock : timeText(window.end)}`;
}

// Users' text reaches the page only through `element` and `setText`, which never parse it as markup.

/** @import { WindowBounds } from '../../../windowing/result.ts' */
/** @import { Shown } from '../values.ts' */

const UNPRINTABLE = /[\p{Cc}\p{Cs}\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/gu;
const SMALL = new Intl.NumberFormat('en-US', { maximumFractionDigits: 4 });
const USUAL = new Intl.NumberFormat('en-US', { maximumFractionDigits: 2 });
const DAY = new Intl.DateTimeFormat('en-US', { month: 'short', day: 'numeric', timeZone: 'UTC' });
const LATEST_DATE_MS = 8.64e15 - 86_400_000;

/** The job's zone, in which every time is shown. */
export let zone = 'UTC';
/** @type {Intl.DateTimeFormat | undefined} */
let offsets;

/** @type {(name: string | undefined) => void} */
export function setZone(name = 'UTC') {
  if (name === zone) return;
  zone = name;
  offsets = new Intl.DateTimeFormat('en-US', { timeZone: name, timeZoneName: 'longOffset' });
}

/** @type {(time: number) => number} */
export function offsetAt(time) {
  const [, sign = '+', hours = 0, minutes = 0] = /GMT([+-])(\d\d):(\d\d)/.exec(offsets?.format(time) ?? '') ?? [];
  return Number(`${sign}60000`) * (60 * Number(hours) + Number(minutes));
}

/** @type {(id: string) => HTMLElement} */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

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
 * Leaves unchanged children alone, so that a selection, the focus or a tooltip on them survives a refresh.
 * @type {(parent: HTMLElement, children: HTMLElement[]) => void}
 */
export function setChildren(parent, children) {
  while (parent.children.length > children.length) parent.lastElementChild?.remove();
  for (const [index, child] of children.entries()) {
    const old = parent.children[index];
    if (old === undefined) parent.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  }
}

/**
 * Control characters would be invisible, and direction marks would reorder their neighbours.
 * @type {(text: string) => string}
 */
export function printable(text) {
  return text.replace(UNPRINTABLE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/**
 * A job without `key` has the one key `''`.
 * @type {(label: string) => string}
 */
export const keyText = (label) => (label === '' ? '(no key)' : printable(label));

/** @type {(value: Shown) => string} */
export function valueText(value) {
  if (typeof value === 'string') return printable(value);
  if (typeof value === 'object') return timeText(value.time);
  const size = Math.abs(value);
  if (size !== 0 && (size < 0.001 || size >= 1e18)) return value.toExponential(3);
  return (size < 1 ? SMALL : USUAL).format(value);
}

/**
 * Writes the numbers of one column with the same decimals, so that their digits line up.
 * @type {(column: (Shown | undefined)[]) => (value: Shown | undefined) => string}
 */
export function columnWriter(column) {
  /** @type {(text: string) => number} */
  const decimalsOf = (text) => /\.(\d+)$/.exec(text)?.[1]?.length ?? 0;
  const most = Math.max(0, ...column.map((value) => (typeof value === 'number' ? decimalsOf(valueText(value)) : 0)));
  const digits = { minimumFractionDigits: most, maximumFractionDigits: most };
  const format = new Intl.NumberFormat('en-US', digits);
  return (value = '') => {
    const text = valueText(value);
    return typeof value === 'number' && !text.includes('e') ? format.format(value) : text;
  };
}

/** @type {(count: number, noun: string) => string} */
export const plural = (count, noun) => `${valueText(count)} ${noun}${count === 1 ? '' : 's'}`;

/**
 * The date and the time of day, without seconds or milliseconds that are zero.
 * @type {(time: number) => [string, string]}
 */
export function dateAndClock(time) {
  if (!(Math.abs(time) <= LATEST_DATE_MS)) return ['', time > 0 ? 'the end of input' : 'the start of time'];
  const [date = '', clock = ''] = new Date(time + offsetAt(time))
    .toISOString()
    .replace(/(:00)?\.000Z$|Z$/, '')
    .split('T');
  return [date, clock];
}

/** @type {(time: number) => string} */
export const timeText = (time) => dateAndClock(time).join(' ').trim();

/**
 * On an axis, midnight is marked with its day, and New Year with its year too.
 * @type {(time: number) => string}
 */
export function tickText(time) {
  const [date, clock] = dateAndClock(time);
  if (clock !== '00:00') return clock;
  return DAY.format(time + offsetAt(time)) + (date.endsWith('-01-01') ? `, ${date.slice(0, -'-01-01'.length)}` : '');
}

/** @type {(window: WindowBounds | null) => string} */
export function windowText(window) {
  if (window === null) return 'global';
  const [date, clock] = dateAndClock(window.end);
  return `${timeText(window.start)} – ${date === dateAndClock(window.start)[0] ? clock : timeText(window.end)}`;
}

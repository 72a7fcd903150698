import { colourOf } from './colours.js';
import {
  byId,
  columnWriter,
  element,
  keyText,
  plural,
  printable,
  setChildren,
  setText,
  timeText,
  valueText,
  windowText,
  zone,
} from './text.js';

/** @import { KeyRow } from '../view/keys.ts' */
/** @import { JobView } from '../view/view.ts' */
/** @typedef {{ heading: string, className: string, field?: string, text(row: KeyRow): string }} Column */

/** With more of the value's columns than this, the table needs the page's whole width. */
const NARROW_COLUMNS = 2;
const SHORT_TEXT = 24;
let shape = '';

/**
 * Rows are rewritten in place, since replacing one would lose a click or the keyboard's focus.
 * @type {(view: JobView, selected: string[]) => void}
 */
export function drawTable(view, selected) {
  const { rows, isFeed, columns: fields } = view.keys;
  const body = /** @type {HTMLTableSectionElement} */ (byId('keys'));
  const columns = columnsOf(view);
  const headings = columns.map(({ heading, className }) => element('th', className.split(' ')[0] ?? '', heading));
  setChildren(byId('headings'), [element('th', '', 'Key'), ...headings]);
  const looks = JSON.stringify(columns);
  if (looks !== shape) body.replaceChildren();
  shape = looks;
  while (body.rows.length > rows.length) body.deleteRow(-1);
  for (const [index, row] of rows.entries()) {
    fillRow(body.rows[index] ?? body.appendChild(emptyRow(columns)), row, columns, selected.includes(row.key));
  }
  const hasLongText = columns.some(({ className }) => className === 'text');
  byId('table').classList.toggle('wide', fields.length > NARROW_COLUMNS || hasLongText);
  setText(byId('keys-title'), isFeed ? 'Latest results' : 'Keys');
  setText(byId('keys-note'), noteOf(view, selected));
}

/**
 * The value comes straight after the key, so that it is in view on any screen.
 * @type {(view: JobView) => Column[]}
 */
function columnsOf({ keys: { rows, columns: fields, isFeed }, job }) {
  const values = (fields.length > 0 ? fields : [undefined]).map((field, index) => {
    const cells = rows.map(({ values }) => values[index]);
    const isText = cells.some((cell) => typeof cell === 'string' && cell.length > SHORT_TEXT);
    const isNumber = cells.some((cell) => typeof cell === 'number');
    const write = columnWriter(cells);
    /** @type {Column} */
    const column = {
      heading: field === undefined ? 'Value' : printable(field),
      className: isText ? 'text' : isNumber ? 'value strong' : 'word',
      field: field && printable(field),
      text: ({ values }) => write(values[index]),
    };
    return column;
  });
  if (job.windows.kind === 'process') {
    return [...values, { heading: `Time (${zone})`, className: 'when quiet', text: ({ time }) => timeText(time) }];
  }
  const writePrevious = columnWriter(rows.map((row) => row.previous));
  /** @type {Column} */
  const previous = {
    heading: 'Previous',
    className: 'value previous quiet',
    text: (row) => writePrevious(row.previous),
  };
  const hasPrevious = fields.length === 0 && !isFeed && rows.some((row) => row.previous !== undefined);
  return [
    ...values,
    ...(hasPrevious ? [previous] : []),
    { heading: 'Result', className: 'result', text: ({ final, timing }) => (final ? 'final' : timing) },
    { heading: `Window (${zone})`, className: 'when quiet', text: ({ window }) => windowText(window) },
  ];
}

/** @type {(columns: Column[]) => HTMLTableRowElement} */
function emptyRow(columns) {
  const line = document.createElement('tr');
  line.append(element('td', 'name', element('button', 'key clip', element('span', 'swatch'), element('span', ''))));
  for (const { className, field } of columns) {
    const cell = line.appendChild(element('td', className));
    if (field !== undefined) cell.dataset.field = field;
    if (className === 'result') cell.append(element('span', ''), element('span', 'pane quiet'));
  }
  return line;
}

function partialBadge() {
  const badge = element('span', 'badge partial', 'partial');
  badge.title = 'The value may lack events.';
  return badge;
}

/** @type {(line: HTMLTableRowElement, row: KeyRow, columns: Column[], isSelected: boolean) => void} */
function fillRow(line, row, columns, isSelected) {
  /** @type {(selector: string) => HTMLElement} */
  const part = (selector) => /** @type {HTMLElement} */ (line.querySelector(selector));
  line.classList.toggle('selected', isSelected);
  line.classList.toggle('behind', row.isBehind);
  line.dataset.key = row.key;
  part('.key').ariaPressed = String(isSelected);
  part('.key').title = keyText(row.label);
  part('.swatch').style.background = colourOf(row.key);
  setText(part('.swatch + span'), keyText(row.label));
  for (const [index, column] of columns.entries()) {
    const [cell, text] = [/** @type {HTMLElement} */ (line.cells[index + 1]), column.text(row)];
    if (column.className === 'text') cell.title = text;
    if (column.className !== 'result') setText(cell, text);
    else {
      part('.result > span').className = `badge ${text}`;
      setText(part('.result > span'), text);
      cell.querySelector('.partial')?.remove();
      if (row.partial) part('.pane').before(partialBadge());
      setText(part('.pane'), ` pane ${row.pane}`);
    }
  }
}

/** @type {(view: JobView, selected: string[]) => string} */
function noteOf({ keys: { rows, matching, total, isFeed }, counts }, selected) {
  const notes = [];
  if (!isFeed && rows.length < matching) notes.push(`the first ${rows.length} of ${valueText(matching)}`);
  else if (matching < total) notes.push(`${valueText(matching)} of ${plural(total, 'key')}`);
  if (selected.length > 0) notes.push(`${selected.length} chosen`);
  else if (total > 1) notes.push('choose a key to chart it');
  if (counts.forgotten > 0) notes.push(`${plural(counts.forgotten, 'old result')} forgotten`);
  return notes.join(' · ');
}

import { colourOf } from './chart.js';
import { byId, element, keyText, plural, printable, setText, valueText, windowText } from './text.js';

const REASONS = ['late', 'invalid', 'future', 'failed'];
let newestReject;

/** @type {(counts: Record<string, number>) => number} */
export const rejectCount = (counts) => REASONS.reduce((total, reason) => total + counts[reason], 0);

/**
 * Rows are rewritten in place, since replacing one would lose a click or the keyboard's focus.
 * @type {(view: object, selected: string[]) => void}
 */
export function drawKeys({ keys: { rows, matching, total }, counts }, selected) {
  const body = byId('keys');
  while (body.rows.length > rows.length) body.deleteRow(-1);
  for (const [index, row] of rows.entries()) {
    fillRow(body.rows[index] ?? body.appendChild(emptyRow()), row, selected.includes(row.key));
  }
  const notes = [];
  if (rows.length < matching) notes.push(`the first ${rows.length} of ${valueText(matching)}`);
  else if (matching < total) notes.push(`${matching} of ${valueText(total)}`);
  if (rows.length > 1) notes.push(selected.length > 0 ? `${selected.length} chosen` : 'click one to chart it');
  if (counts.forgotten > 0) notes.push(`${plural(counts.forgotten, 'old result')} forgotten`);
  setText(byId('keys-note'), notes.join(' · '));
}

/** @type {() => HTMLElement} */
function emptyRow() {
  const key = element('button', 'key clip', element('span', 'swatch'), element('span', ''));
  const result = element('td', '', element('span', ''), element('span', 'quiet'));
  return element(
    'tr',
    '',
    element('td', '', key),
    element('td', 'quiet'),
    result,
    element('td', ''),
    element('td', ''),
  );
}

/** @type {(line: HTMLTableRowElement, row: import('../view.ts').KeyRow, isSelected: boolean) => void} */
function fillRow(line, { key, window, value, previous, timing, pane, final }, isSelected) {
  const [keyCell, windowCell, resultCell, valueCell, previousCell] = line.cells;
  const button = keyCell.firstChild;
  line.className = isSelected ? 'selected' : '';
  line.dataset.key = key;
  button.ariaPressed = String(isSelected);
  button.title = keyText(key);
  button.firstChild.style.background = colourOf(key);
  setText(button.lastChild, keyText(key));
  setText(windowCell, windowText(window));
  resultCell.firstChild.className = `badge ${final ? 'final' : timing}`;
  setText(resultCell.firstChild, final ? 'final' : timing);
  setText(resultCell.lastChild, ` pane ${pane}`);
  valueCell.className = typeof value === 'number' ? 'value strong' : 'text';
  setText(valueCell, valueText(value));
  previousCell.className = typeof previous === 'number' ? 'value quiet' : 'text quiet';
  setText(previousCell, valueText(previous ?? ''));
}

/** @type {(view: object) => void} */
export function drawRejects({ rejects, counts }) {
  const tallies = REASONS.filter((reason) => counts[reason] > 0).map(
    (reason) => `${valueText(counts[reason])} ${reason}`,
  );
  setText(byId('rejects-note'), tallies.join(' · ') || 'none');
  const newest = JSON.stringify(rejects[0]);
  if (newest === newestReject) return;
  newestReject = newest;
  const items = rejects.map(({ reason, record, message }) => {
    const badge = element('span', `badge ${reason}`, reason);
    return element('li', '', badge, element('code', '', printable(record)), element('p', '', printable(message)));
  });
  byId('rejects').replaceChildren(...items);
}

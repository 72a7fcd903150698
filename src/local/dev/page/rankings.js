import { colourOf } from './colours.js';
import { byId, columnWriter, element, keyText, printable, setChildren, valueText, windowText } from './text.js';

/** @import { KeyRanking } from '../view/chart.ts' */

/** After the longest bar and its whole number, for decimals and a gap. */
const ROOM_LETTERS = 5;

/** @type {(rankings: KeyRanking[]) => void} */
export function drawRankings(rankings) {
  byId('rankings').hidden = rankings.length === 0;
  // One scale for all the keys, so that their bars can be compared.
  const longest = Math.max(...rankings.flatMap(({ bars }) => bars.map(({ score }) => Math.abs(score)))) || 1;
  const inOrder = rankings.toSorted((one, other) => one.key.localeCompare(other.key));
  setChildren(
    byId('rankings'),
    inOrder.map((ranking) => figureOf(ranking, longest)),
  );
}

/** @type {(ranking: KeyRanking, longest: number) => HTMLElement} */
function figureOf({ key, label, window, isLive, bars }, longest) {
  const write = columnWriter(bars.map(({ score }) => score));
  const room = valueText(Math.round(longest)).length + ROOM_LETTERS;
  const items = bars.map(({ label, score }) => {
    const [name, bar] = [element('span', 'clip', printable(label)), element('div', 'bar')];
    name.title = printable(label);
    bar.style.width = `calc((100% - ${room}ch) * ${Math.abs(score) / longest})`;
    return element('li', '', name, element('div', 'measured', bar, element('span', 'value strong', write(score))));
  });
  const heading = element('h3', '', element('span', 'quiet', `${windowText(window)}${isLive ? ', so far' : ''}`));
  if (label !== '') heading.prepend(element('span', 'clip', keyText(label)));
  const list = items.length > 0 ? element('ol', '', ...items) : element('p', 'quiet', 'Nothing is ranked.');
  const figure = element('figure', 'ranking', heading, list);
  figure.style.setProperty('--tone', colourOf(key));
  return figure;
}

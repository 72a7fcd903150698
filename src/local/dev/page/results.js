import { drawChart } from './chart.js';
import { assignColours, swatchOf } from './colours.js';
import { drawLanes } from './lanes.js';
import { drawRankings } from './rankings.js';
import { byId, element, keyText, printable, setChildren, setText } from './text.js';
import { jobTimeOf } from './timeline.js';

/** @import { Mode } from '../view/chart.ts' */
/** @import { KeysView } from '../view/keys.ts' */
/** @import { JobView } from '../view/view.ts' */

/** @type {Record<Mode, string>} */
const MODE_NAMES = { early: 'Early results', trend: 'Trend', ranking: 'Ranking', lanes: 'By key' };

/**
 * The card at the top, with whichever chart suits the job's values.
 * @type {(view: JobView, range: [number, number]) => void}
 */
export function drawResults(view, range) {
  const { keys } = view;
  const { lines, trends, rankings, lanes } = keys;
  const charted = [...lines, ...trends, ...rankings, ...lanes];
  assignColours(charted.map(({ key }) => key));
  const labels = new Map([...lines, ...trends].filter(({ key }) => key !== '').map(({ key, label }) => [key, label]));
  const legend = [...labels].sort().map(([key, label]) => element('li', 'clip', swatchOf(key), keyText(label)));
  setChildren(byId('legend'), legend);
  byId('chart-empty').hidden = charted.length > 0;
  setText(byId('chart-empty'), whyEmpty(view));
  setText(byId('chart-note'), charted.length > 0 ? noteFor(view) : '');
  drawModes(keys);
  drawFields(view);
  drawChart(keys, range);
  drawRankings(rankings);
  drawLanes(lanes, jobTimeOf(view));
}

/** @type {(view: JobView) => string} */
function whyEmpty({ counts, timeline }) {
  if (counts.results > 0) return 'No key matches.';
  if (timeline.openWindows > 0) return 'No results yet. They come as the trigger fires, or when you close the windows.';
  return counts.records > 0 ? 'No results yet.' : 'No results yet. Send some events, and they appear here.';
}

/** @type {(view: JobView) => string} */
function noteFor({ keys, job }) {
  const { kind } = job.windows;
  if (keys.mode === 'ranking')
    return `by ${printable(keys.rankings.find(({ measure }) => measure)?.measure ?? 'score')}`;
  if (keys.mode === 'early') return 'lines are early results, ● is final';
  if (kind === 'process' || kind === 'global') return 'a dot for each result';
  const isLive = keys.trends.some(({ points }) => points.at(-1)?.isLive);
  if (keys.mode === 'trend') return `each window’s final result${isLive ? ', ○ is the live one so far' : ''}`;
  return `a bar for each ${kind === 'session' ? 'session' : 'window'}, dashed while it is open`;
}

/** @type {(keys: KeysView) => void} */
function drawModes({ modes, mode }) {
  byId('modes').hidden = modes.length < 2;
  const buttons = modes.toSorted().map((each) => {
    const button = element('button', '', MODE_NAMES[each]);
    button.dataset.mode = each;
    return button;
  });
  if (byId('modes').textContent !== buttons.map(({ textContent }) => textContent).join('')) {
    byId('modes').replaceChildren(...buttons);
  }
  for (const button of byId('modes').querySelectorAll('button')) button.ariaPressed = `${button.dataset.mode === mode}`;
}

/** @type {(view: JobView) => void} */
function drawFields({ keys: { fields, field, mode }, job }) {
  const select = /** @type {HTMLSelectElement} */ (byId('field'));
  select.hidden = fields.join('') === '' || mode === 'ranking' || (mode === 'lanes' && job.windows.kind === 'process');
  if (JSON.stringify(fields) === JSON.stringify([...select.options].map(({ value }) => value))) return;
  select.replaceChildren(...fields.map((name) => new Option(printable(name) || 'value', name, false, name === field)));
}

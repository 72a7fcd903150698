import { drawChart, MAX_CHARTED_KEYS } from './chart.js';
import { drawKeys, drawRejects, rejectCount } from './lists.js';
import { byId, printable, setText, valueText } from './text.js';
import { drawTimeline, rangeOf } from './timeline.js';

const REFRESH_MS = 300;
const RECONNECT_MS = 1500;
const FORMAT_HINTS = { json: 'One JSON document', text: "One record, as the job's input function reads it" };

const query = { filter: '', selected: [], field: undefined };
let job;
let sample;

/** @type {(name: string, fields: object) => Promise<object>} */
async function call(name, fields) {
  const headers = { 'content-type': 'application/json' };
  const response = await fetch(`/api/${name}`, { method: 'POST', headers, body: JSON.stringify(fields) });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.message);
  return answer;
}

/** @type {(view: object) => void} */
function draw(view) {
  const { counts, keys, timeline, problem } = view;
  setText(byId('job-kind'), `earlyfire dev · ${view.windowKind} windows in ${view.timeDomain} time`);
  const figures = { ...counts, keys: keys.total, windows: timeline.openWindows, rejects: rejectCount(counts) };
  for (const name of ['records', 'results', 'keys', 'windows', 'rejects']) {
    setText(byId(`count-${name}`), valueText(figures[name]));
  }
  byId('problem').hidden = problem === undefined;
  setText(byId('problem'), printable(problem ?? ''));
  sample = view.sample;
  byId('copy-latest').disabled = sample === undefined;
  const range = rangeOf(view);
  drawFields(keys);
  drawChart(keys, range);
  drawTimeline(view, range);
  drawKeys(view, query.selected);
  drawRejects(view);
}

/** @type {(keys: import('../view.ts').KeysView) => void} */
function drawFields({ fields, field }) {
  const select = byId('field');
  select.hidden = fields.join('') === '';
  if (JSON.stringify(fields) === JSON.stringify([...select.options].map(({ value }) => value))) return;
  select.replaceChildren(...fields.map((name) => new Option(printable(name) || 'value', name, false, name === field)));
}

/** @type {() => void} */
function drawJob() {
  const { name, csv, format, kinesisPort, streamName } = job;
  document.title = `${name} · earlyfire dev`;
  setText(byId('job-name'), name);
  const columns = Object.keys(csv?.columns ?? {}).join(csv?.options.delimiter ?? ',');
  byId('record').placeholder = columns || FORMAT_HINTS[format];
  setText(
    byId('send-hint'),
    `Or put records into the Kinesis stream “${streamName}” at http://127.0.0.1:${kinesisPort}`,
  );
}

/** @type {(state: 'live' | 'stopped') => void} */
function drawConnection(state) {
  byId('connection').className = `badge ${state}`;
  setText(byId('connection'), state);
}

/**
 * One request at a time, and none from a hidden tab, so that watching never swamps the job.
 * @type {() => Promise<void>}
 */
async function refresh() {
  let view;
  try {
    if (job === undefined) {
      job = await call('job', {});
      drawJob();
    }
    if (!document.hidden) view = await call('view', query);
    drawConnection('live');
  } catch {
    // It may come back with another job.
    job = undefined;
    drawConnection('stopped');
  }
  setTimeout(refresh, job === undefined ? RECONNECT_MS : REFRESH_MS);
  if (view !== undefined) draw(view);
}

/** @type {(event: SubmitEvent) => Promise<void>} */
async function send(event) {
  event.preventDefault();
  const status = byId('send-status');
  try {
    await call('send', { record: byId('record').value });
    status.classList.remove('failed');
    setText(status, `Sent at ${new Date().toISOString().slice(11, 19)}`);
  } catch (error) {
    status.classList.add('failed');
    setText(status, `Not sent. ${error instanceof TypeError ? 'earlyfire dev is not running.' : error.message}`);
  }
}

byId('send').addEventListener('submit', send);
byId('record').addEventListener('keydown', (event) => {
  if (event.key !== 'Enter' || event.shiftKey || event.isComposing) return;
  event.preventDefault();
  byId('send').requestSubmit();
});
byId('copy-latest').addEventListener('click', () => {
  byId('record').value = sample;
  byId('record').focus();
});
byId('filter').addEventListener('input', ({ target }) => {
  query.filter = target.value;
});
byId('field').addEventListener('change', ({ target }) => {
  query.field = target.value;
});
byId('keys').addEventListener('click', ({ target }) => {
  const key = target.closest('tr')?.dataset.key;
  if (key === undefined) return;
  const others = query.selected.filter((selected) => selected !== key);
  query.selected = others.length < query.selected.length ? others : [...others, key].slice(-MAX_CHARTED_KEYS);
});
refresh();

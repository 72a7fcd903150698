import { MAX_CHARTED_KEYS } from './colours.js';
import { drawRejects, rejectCount } from './rejects.js';
import { drawResults } from './results.js';
import { drawTable } from './table.js';
import { byId, printable, setText, setZone, valueText } from './text.js';
import { drawTimeline, rangeOf } from './timeline.js';

/** @import { JobView, PageView } from '../view/view.ts' */

const REFRESH_MS = 300;
const RECONNECT_MS = 1500;

/** @type {{ filter: string, selected: string[], field?: string, mode?: string }} */
const query = { filter: '', selected: [] };
const record = /** @type {HTMLTextAreaElement} */ (byId('record'));
const form = /** @type {HTMLFormElement} */ (byId('send'));
const copyButton = /** @type {HTMLButtonElement} */ (byId('copy-latest'));
/** @type {string | undefined} */
let sample;

/** @type {(name: string, fields: object) => Promise<unknown>} */
async function call(name, fields) {
  const headers = { 'content-type': 'application/json' };
  const response = await fetch(`/api/${name}`, { method: 'POST', headers, body: JSON.stringify(fields) });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.message);
  return answer;
}

/** @type {(view: PageView) => void} */
function draw(view) {
  byId('problem').hidden = view.problem === undefined;
  setText(byId('problem'), (view.problem ?? '').split('\n').map(printable).join('\n'));
  /** @type {HTMLElement} */ (document.querySelector('main')).hidden = view.job === undefined;
  if (view.job === undefined) return;
  const { counts, keys, timeline } = view;
  drawJob(view);
  const { records, results } = counts;
  const figures = { records, results, keys: keys.total, windows: timeline.openWindows, rejects: rejectCount(counts) };
  for (const [name, figure] of Object.entries(figures)) setText(byId(`count-${name}`), valueText(figure));
  sample = view.sample;
  copyButton.disabled = sample === undefined;
  const range = rangeOf(view);
  drawResults(view, range);
  drawTimeline(view, range);
  drawTable(view, query.selected);
  drawRejects(view);
}

/** @type {(view: JobView) => void} */
function drawJob({ job: { name, csv, format, kinesisPort, streamName, windows }, timeDomain, stages, reloadedAt }) {
  setZone(windows.timeZone);
  document.title = `${name} · earlyfire dev`;
  setText(byId('job-name'), name);
  const isProcess = windows.kind === 'process';
  const kind = isProcess ? 'a process' : windows.kind === 'global' ? 'a global window' : `${windows.kind} windows`;
  const reloaded = reloadedAt === undefined ? '' : ` · reloaded at ${clockText(reloadedAt)}`;
  setText(
    byId('job-kind'),
    `${stages > 1 ? `${stages} stages, ending in ` : ''}${kind} in ${timeDomain} time${reloaded}`,
  );
  /** @type {HTMLElement} */ (byId('count-windows').parentElement).hidden = isProcess;
  const columns = Object.keys(csv?.columns ?? {}).join(csv?.options.delimiter ?? ',');
  record.placeholder = columns || (format === 'json' ? 'One JSON document' : "One record, as the job's input reads it");
  const endpoint = `http://127.0.0.1:${kinesisPort}`;
  setText(byId('send-hint'), `Or put records into the Kinesis stream “${streamName}” at ${endpoint}`);
}

/**
 * For what the user did, on the user's own clock.
 * @type {(time: number) => string}
 */
const clockText = (time) => new Date(time).toLocaleTimeString('en-GB');

/** @type {(state: 'live' | 'closed' | 'failed' | 'stopped') => void} */
function drawState(state) {
  byId('connection').className = `badge ${state}`;
  setText(byId('connection'), state);
}

/**
 * One request at a time, and none from a hidden tab, so that watching never swamps the job.
 * @type {() => Promise<void>}
 */
async function refresh() {
  if (document.hidden) return void setTimeout(refresh, REFRESH_MS);
  const view = /** @type {PageView | undefined} */ (await call('view', query).catch(() => undefined));
  setTimeout(refresh, view === undefined ? RECONNECT_MS : REFRESH_MS);
  if (view === undefined) return drawState('stopped');
  drawState(view.job === undefined ? 'failed' : view.hasEnded ? 'closed' : 'live');
  draw(view);
}

/** @type {(event: SubmitEvent) => Promise<void>} */
async function send(event) {
  event.preventDefault();
  const status = byId('send-status');
  try {
    await call('send', { record: record.value });
    status.classList.remove('failed');
    setText(status, `Sent at ${clockText(Date.now())}`);
  } catch (error) {
    status.classList.add('failed');
    const why = error instanceof TypeError ? 'earlyfire dev is not running.' : /** @type {Error} */ (error).message;
    setText(status, `Not sent. ${why}`);
  }
}

/** @type {(event: Event, selector: string) => DOMStringMap} */
const dataAround = ({ target }, selector) =>
  /** @type {HTMLElement | null} */ (/** @type {Element} */ (target).closest(selector))?.dataset ?? {};

form.addEventListener('submit', send);
record.addEventListener('keydown', (event) => {
  if (event.key !== 'Enter' || event.shiftKey || event.isComposing) return;
  event.preventDefault();
  form.requestSubmit();
});
copyButton.addEventListener('click', () => {
  record.value = sample ?? '';
  record.focus();
});
byId('close').addEventListener('click', (event) => {
  // Whatever stops it shows in the next view.
  call(dataAround(event, 'button').call ?? 'close', {}).catch(() => {});
});
byId('modes').addEventListener('click', (event) => {
  query.mode = dataAround(event, 'button').mode ?? query.mode;
});
byId('filter').addEventListener('input', ({ target }) => {
  query.filter = /** @type {HTMLInputElement} */ (target).value;
});
byId('field').addEventListener('change', ({ target }) => {
  query.field = /** @type {HTMLSelectElement} */ (target).value;
});
byId('keys').addEventListener('click', (event) => {
  const { key } = dataAround(event, 'tr');
  if (key === undefined) return;
  const others = query.selected.filter((selected) => selected !== key);
  query.selected = others.length < query.selected.length ? others : [...others, key].slice(-MAX_CHARTED_KEYS);
});
refresh();

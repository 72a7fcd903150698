import { byId, element, printable, setChildren, setText, valueText } from './text.js';

/** @import { JobView } from '../view/view.ts' */

const REASONS = /** @type {const} */ (['late', 'invalid', 'future', 'failed']);

/** @type {(counts: JobView['counts']) => number} */
export const rejectCount = (counts) => REASONS.reduce((total, reason) => total + counts[reason], 0);

/** @type {(view: JobView) => void} */
export function drawRejects({ rejects, counts }) {
  const tallies = REASONS.filter((reason) => counts[reason] > 0).map(
    (reason) => `${valueText(counts[reason])} ${reason}`,
  );
  setText(byId('rejects-note'), tallies.join(' · ') || 'none');
  const items = rejects.map(({ reason, record, message }) => {
    const badge = element('span', `badge ${reason}`, reason);
    return element('li', '', badge, element('code', '', printable(record)), element('p', '', printable(message)));
  });
  setChildren(byId('rejects'), items);
}

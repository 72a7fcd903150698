import type { Problem } from '../report.ts';
import { otherAlarms } from './alarms.ts';
import type { Evidence, Finding } from './finding.ts';
import { reading } from './reading.ts';
import { results } from './results.ts';
import { stops } from './stops.ts';
import { waking } from './waking.ts';
import { heldWatermark } from './watermark.ts';

/** Causes come before their effects, and alarms last, since one says only that something is wrong. */
export function problemsIn(evidence: Evidence): Problem[] {
  const causes = stops(evidence);
  const hasCause = causes.length > 0;
  const found = [
    ...unchecked(evidence),
    ...causes,
    ...reading(evidence, hasCause),
    ...waking(evidence, hasCause),
    ...heldWatermark(evidence),
    ...results(evidence),
  ];
  return [...found, ...otherAlarms(evidence, found)].map(({ kind, message, fix }): Problem => ({ kind, message, fix }));
}

/** A job is not called healthy on no evidence: that takes its state, and either its source or its alarms. */
function unchecked({ stateFailure, sourceFailure, inputs, alarms }: Evidence): Finding[] {
  const fix = 'Put that right, and run status again.';
  if (stateFailure !== undefined) {
    return stateFailure.isGone ? [] : [{ kind: 'unchecked', message: stateFailure.message, fix }];
  }
  const isSourceKnown = inputs?.some(
    ({ lagMs, searchedTo, messages }) => (lagMs ?? searchedTo ?? messages) !== undefined,
  );
  if (isSourceKnown || sourceFailure?.isGone || alarms !== undefined) return [];
  const message = 'Neither the source nor the alarms could be read, so records may be waiting. The notes say why.';
  return [{ kind: 'unchecked', message, fix }];
}

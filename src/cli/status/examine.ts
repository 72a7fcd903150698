import type { Clock } from '../../runtime/platform.ts';
import type { Access } from '../remote/access.ts';
import { RECENT_LOSS_MS } from './limits.ts';
import { problemsIn } from './problems/problems.ts';
import type { Asking } from './read/asking.ts';
import { type Facts, readFacts } from './read/facts.ts';
import { readLogs } from './read/logs.ts';
import { findResources } from './read/resources.ts';
import type { AlarmStatus, Status } from './report.ts';
import { gapsOf, sinksOf, stateOf, watermarkOf } from './summaries.ts';
import { timeText } from './words.ts';

/** Reads all that can be read of a running job, and changes nothing. */
export async function examine(access: Access, key: string | undefined, clock: Clock): Promise<Status> {
  const asking: Asking = { ...access, clock, notes: new Set() };
  const resources = await findResources(asking);
  const facts = await readFacts(asking, resources, key);
  const { manifest, checkpoints, windows, now } = facts;
  const summaries = checkpoints && {
    watermark: watermarkOf(checkpoints),
    sinks: sinksOf(checkpoints, manifest),
    gaps: gapsOf(checkpoints, windows, now),
  };
  const healthy = problemsIn({ ...facts, ...summaries }).length === 0;
  // Searching a log is slow, and it only ever adds the cause to a problem.
  const log = healthy ? undefined : await readLogs(asking, resources);
  return {
    job: manifest.job,
    stack: access.stack?.name,
    at: now,
    healthy,
    problems: problemsIn({ ...facts, ...summaries, log }),
    inputs: facts.inputs,
    state: checkpoints && stateOf(checkpoints, windows),
    ...summaries,
    alarms: facts.alarms?.map(({ name, state, since }): AlarmStatus => ({ name, state, since })),
    key: key === undefined || windows === undefined ? undefined : { key, windows: windows.ofKey },
    log,
    notes: [...notesOn(facts), ...asking.notes],
  };
}

function notesOn({ stack, checkpoints, sourceFailure, now }: Facts): string[] {
  const all = checkpoints?.all.map(({ checkpoint }) => checkpoint) ?? [];
  const recoveredAt = Math.max(...all.map((checkpoint): number => checkpoint.recoveredAt ?? Number.NEGATIVE_INFINITY));
  const notes = [
    stack?.isChanging && 'The stack is being deployed.',
    checkpoints !== undefined && all.length === 0 && 'The job has stored nothing yet.',
    now - recoveredAt < RECENT_LOSS_MS &&
      `At ${timeText(recoveredAt)} the job found its state put back. Results since then may repeat earlier ones under new ids.`,
    all.some(({ progress }): boolean => progress.catchUp !== undefined) &&
      'The job is reading the stream itself, because Lambda may be ahead of its stored offsets.',
    sourceFailure?.isGone === false && sourceFailure.message,
  ];
  return notes.filter((note): note is string => typeof note === 'string');
}

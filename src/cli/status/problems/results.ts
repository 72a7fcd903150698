import { isLoss } from '../../../runtime/watermarks/gaps.ts';
import { RECENT_LOSS_MS, SINK_FAILING_MS, UNDELIVERED_MS } from '../limits.ts';
import type { SinkStatus } from '../report.ts';
import { counted, gapText, spanText, timeText } from '../words.ts';
import { type Evidence, type Finding, lastLogged } from './finding.ts';

/** Results that are stuck on their way out, and those that are short or lost. */
export function results(evidence: Evidence): Finding[] {
  const { sinks = [] } = evidence;
  return [...sinks.flatMap((sink) => undelivered(evidence, sink)), ...losses(evidence), ...lostOutput(evidence)];
}

function undelivered(evidence: Evidence, sink: SinkStatus): Finding[] {
  const { now } = evidence;
  const { name, undelivered: count, failingSince = now, waitingSince = now } = sink;
  const [who, lacks] = [`Delivery to ${name.startsWith('arn:') ? name : `the ${name}`}`, counted(count, 'result')];
  if (now - failingSince >= SINK_FAILING_MS) {
    const error = lastLogged(evidence, ({ message }): boolean => message.startsWith('A sink failed'));
    return [
      {
        kind: 'undelivered',
        message: `${who} has been failing for ${spanText(now - failingSince)}, and it lacks ${lacks}.${error}`,
        fix: 'Repair it, and the job sends what it lacks. The job stops reading if they pile up.',
        explains: ['SinkFailing', 'ResultsStale'],
      },
    ];
  }
  if (now - waitingSince < UNDELIVERED_MS) return [];
  return [
    {
      kind: 'undelivered',
      message: `${who} is ${spanText(now - waitingSince)} behind, and it lacks ${lacks}.`,
      fix: 'Give it more capacity, or make fewer results with skipUnchanged, having or a longer trigger interval.',
      explains: ['ResultsStale'],
    },
  ];
}

function losses({ gaps = [] }: Evidence): Finding[] {
  return gaps
    .filter((gap): boolean => isLoss(gap) && gap.needsAttention)
    .map(
      (gap): Finding => ({
        kind: 'loss',
        message: `Totals may be short: ${gapText(gap)}.`,
        fix:
          'Distrust the results that are marked partial, and any of a process, and count that time again from a copy ' +
          'of the events. This clears after a day, once the windows that it touches have closed.',
      }),
    );
}

function lostOutput({ checkpoints, now }: Evidence): Finding[] {
  const lost = (checkpoints?.all ?? [])
    .flatMap(({ checkpoint }) => checkpoint.lostOutput ?? [])
    .filter(({ at }): boolean => now - at < RECENT_LOSS_MS);
  if (lost.length === 0) return [];
  const count = lost.reduce((total, each): number => total + each.count, 0);
  const at = Math.max(...lost.map((each): number => each.at));
  return [
    {
      kind: 'loss',
      message: `At ${timeText(at)} the job found that storage had lost ${counted(count, 'undelivered result')}, rejects included.`,
      fix: 'Find what deleted its segments. To have those results, count that time again. This clears after a day.',
    },
  ];
}

import assert from 'node:assert/strict';
import { InProcessRun } from '../../src/runtime/in-process/run.ts';
import type { Failure, LateResult, Result } from '../../src/windowing/result.ts';
import { hasLaterStage } from '../scenario/design.ts';
import { jobOf } from '../scenario/job.ts';
import type { Scenario } from '../scenario/scenario.ts';
import { START } from '../scenario/traffic.ts';
import { eventsOf } from './watermark.ts';

export function byId(results: readonly Result[]): Result[] {
  return results.toSorted((a, b) => (a.id < b.id ? -1 : 1));
}

/** With one shard and no clock involved, batches, faults and deployments change nothing at all. */
export function checkSameAsInProcess(scenario: Scenario, results: readonly Result[], late: readonly Result[]): void {
  const { design, theme, queue, shards, reshards, traffic } = scenario;
  const isOneShard = queue === undefined && shards === 1 && reshards === 0 && theme !== 'recreated stream';
  const usesClock = design.time?.followClock !== false || design.trigger === 'clock ticks';
  if (!isOneShard || usesClock || theme === 'raised stateVersion') return;
  const isAhead = traffic.records.flatMap(eventsOf).some(({ kind }) => kind === 'ahead');
  // A partition knows the others' last timestamp only as it was capped.
  if (design.partitions > 1 && design.extra === 'empty windows' && isAhead) return;
  // What a record fires reaches the later stages as it comes, in no fixed order among the partitions.
  if (design.partitions > 1 && hasLaterStage(design) && (design.trigger === 'count' || design.latenessMs > 0)) return;

  const expected: Result[] = [];
  const expectedLate: Result[] = [];
  const output = {
    result: (result: Result) => void expected.push(result),
    failure: ({ reason, message, contents }: Failure | LateResult) =>
      reason === 'late' ? void expectedLate.push(contents as unknown as Result) : assert.fail(message),
  };
  const run = new InProcessRun(jobOf(design), output, { now: START, watermarks: 'auto' });
  for (const { arrival, lines } of traffic.records) {
    run.advanceClock(arrival);
    for (const { text, events } of lines) if (events[0]?.kind !== 'invalid') run.accept(JSON.parse(text));
  }
  run.end();
  const comparable = (all: readonly Result[]): readonly Result[] => {
    if (design.partitions === 1) return all;
    if (design.window !== 'process' && design.expireAfterMs === undefined) return byId(all);
    // Here a pane number comes from a counter of the partition.
    return byId(
      all.map((result) => ({
        ...result,
        pane: 0,
        id: JSON.stringify([result.key, result.time, result.final, result.value]),
      })),
    );
  };
  assert.deepEqual(comparable(results), comparable(expected), 'the same results as in process');
  assert.deepEqual(comparable(late), comparable(expectedLate), 'the same late results as in process');
}

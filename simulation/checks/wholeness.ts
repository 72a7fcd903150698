import assert from 'node:assert/strict';
import type { Reject } from '../../src/job/reject.ts';
import { isLoss } from '../../src/runtime/watermarks/gaps.ts';
import type { Result, WindowBounds } from '../../src/windowing/result.ts';
import type { Design } from '../scenario/design.ts';
import type { Event } from '../scenario/event.ts';
import { gapOf } from '../scenario/job.ts';
import { SKEW_MS } from '../scenario/traffic.ts';
import { isOperators, putsTableBack } from '../scenario/trouble.ts';
import { stateVersionOf } from '../timeline.ts';
import type { World } from '../world.ts';
import { idsOf, windowsOf } from './finals.ts';
import { keyOf } from './reference.ts';
import type { Limits } from './watermark.ts';

/* A final is whole, or is partial, or its missing events are rejects. And nothing is partial, or alarmed, without cause. */

/** The furthest that the producer's timestamps are ahead of their arrival. */
const LEAD_MS = 90_000;
/** Until every function has the new code, and a stalled writer has read what the old code sent. */
const RAISING_MS = 600_000;

/** Takes every result and reject that was ever made, those of commits that a restore undid among them. */
export function checkWholeness(
  world: World,
  results: readonly Result[],
  rejects: readonly Reject[],
  limits: Limits,
): void {
  const { design } = world.scenario;
  const { puts, mayBeLost } = world.source;
  const whole = results.filter(({ final, partial }) => final && !partial);
  const rejected = new Set(rejects.map(({ record }) => record));
  const isComparable = design.time !== undefined && design.window !== 'process' && design.extra !== 'evictor';
  for (const put of isComparable ? puts : []) {
    for (const line of put.lines.filter(({ text }) => !rejected.has(text))) {
      for (const { kind, event } of line.events) {
        // Nothing can tell a job how far ahead an event was that it never read.
        const isUnknowable = kind === 'ahead' && (mayBeLost.has(put) || put.arrival <= world.keysMovedAt);
        if (!['in-bound', 'straggler', 'ahead'].includes(kind) || isUnknowable) continue;
        const isOwed = (result: Result): boolean =>
          result.key === keyOf(design, event) && belongsIn(world, result, event, limits(line, Infinity));
        const short = whole.find((result) => isOwed(result) && !idsOf(result).includes(event.id));
        assert.ok(!short, `a final is whole or partial: ${short?.id} lacks ${event.id}`);
      }
    }
  }
  if (design.window === 'session' && design.extra === undefined) checkSplitSessions(world, whole);
  for (const result of results) {
    assert.ok(!result.partial || mayBePartial(world, result, limits), `nothing is partial without cause: ${result.id}`);
  }
  checkSignals(world);
}

/** Whether the result must hold the event, which came while the watermark was at most `limit`. */
function belongsIn({ scenario, beganAt }: World, { window }: Result, event: Event, limit: number): boolean {
  const { design, raises } = scenario;
  // A global window has no beginning, so a job's start takes nothing from it.
  if (window === null) return design.expireAfterMs === undefined && raises.length === 0 && beganAt === -Infinity;
  if (design.window !== 'session') {
    return (windowsOf(design, event) ?? []).some(
      ({ delivered, closesAt }) => delivered.start === window.start && closesAt > limit,
    );
  }
  if (design.extra === 'roll-up' || design.maxLengthMs !== undefined || event.time - 1 <= limit) return false;
  // How far a lost event would have reached is not known where each has its own gap.
  return event.time + (design.hasDynamicGap ? 0 : gapOf(design, event)) >= window.start && event.time < window.end;
}

/** Two whole sessions of a key never overlap: one of them would have had the other's events. */
function checkSplitSessions({ scenario: { design, trouble } }: World, whole: readonly Result[]): void {
  if (design.time === undefined || isOperators(trouble)) return;
  for (const [at, one] of whole.entries()) {
    const { start, end } = one.window as WindowBounds;
    const other = whole
      .slice(at + 1)
      .find(({ key, window }) => key === one.key && start < (window?.end ?? 0) && (window?.start ?? 0) < end);
    assert.ok(!other, `a session that was cut in two is partial: ${one.id} and ${other?.id}`);
  }
}

function mayBePartial(world: World, result: Result, limits: Limits): boolean {
  const { design } = world.scenario;
  if (design.window === 'process' && design.extra === undefined) return false;
  const raisedAt = stateVersionOf(result) > 1 ? world.raisedAt + RAISING_MS : -Infinity;
  if (result.window === null) return world.lostUntil > -Infinity;
  const reach =
    Math.max(raisedAt, world.beganAt, world.lostUntil, recountedAt(world)) + LEAD_MS + SKEW_MS + 2 * design.sizeMs;
  return result.window.start < reach || (design.window === 'session' && hasStraggler(world, design, limits));
}

/** In processing time, what is counted again after commits were undone may not be in the windows that it was in. */
function recountedAt({ scenario: { design, trouble }, commits }: World): number {
  const undone = commits.all.filter(
    ({ checkpoint }) => design.time === undefined && (putsTableBack(trouble) || checkpoint.rebuiltAt),
  );
  return Math.max(...undone.map(({ checkpoint }) => checkpoint.recoveredAt ?? -Infinity));
}

function hasStraggler({ source }: World, { latenessMs }: Design, limits: Limits): boolean {
  const lines = source.puts.flatMap((put) => put.lines);
  return lines.some((line) => line.events.some(({ event }) => event.time + latenessMs <= limits(line, Infinity)));
}

/** The metrics that the alarms JobFailures and SourceUnread read. */
function checkSignals({ scenario, commits, published, lostUntil, wasUnread }: World): void {
  const checkpoints = commits.all.map(({ checkpoint }) => checkpoint);
  const hasGap = checkpoints.some(({ gaps }) => gaps?.some(isLoss));
  const hasLoss = hasGap || checkpoints.some(({ lostOutput }) => lostOutput);
  assert.ok(!hasGap || lostUntil > -Infinity, 'a job that lost nothing has no gap');
  assert.ok(!wasUnread || published.has('UnreadSeconds'), 'a source that is not read sets off an alarm');
  assert.ok(
    isOperators(scenario.trouble) || !checkpoints.some(({ recoveredAt }) => recoveredAt),
    'no recovery without cause',
  );
  if (scenario.faultChance > 0) return;
  assert.ok(!hasLoss || published.has('Failures'), 'a loss sets off an alarm');
  const isHealthy = !isOperators(scenario.trouble) && lostUntil === -Infinity && scenario.raises.length === 0;
  // The second sink refuses some results.
  if (isHealthy && scenario.secondSink === undefined)
    assert.deepEqual([...published], [], 'a healthy job has no alarm');
}

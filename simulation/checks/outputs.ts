import assert from 'node:assert/strict';
import { PARTITION_KEY } from '../../src/aws/config.ts';
import { decodeRow, type ResultRow } from '../../src/aws/result-row.ts';
import type { Reject } from '../../src/job/reject.ts';
import type { Failure, LateResult, Result } from '../../src/windowing/result.ts';
import type { Scenario } from '../scenario/scenario.ts';
import { START } from '../scenario/traffic.ts';
import { isOperators } from '../scenario/trouble.ts';
import { stateVersionOf, withOwnPane } from '../timeline.ts';
import type { World } from '../world.ts';
import { checkFinals, checkLateResults, checkValue, idsOf, nameOf } from './finals.ts';
import { byId, checkSameAsInProcess } from './in-process.ts';
import { windowName } from './reference.ts';
import { type Accepted, checkRejects } from './rejects.ts';
import { checkCommittedWatermarks, eventsOf, watermarkLimits } from './watermark.ts';
import { checkWholeness } from './wholeness.ts';

/** What was delivered, against what was produced. Gives the results, in the order in which they fired. */
export function checkOutputs(world: World): Result[] {
  const { scenario } = world;
  const entries = onePer(world.rejectObjects, ({ key }) => key, 'batch of rejects').flatMap(({ body }) =>
    body
      .trimEnd()
      .split('\n')
      .map((line): Reject | Failure | LateResult => JSON.parse(line)),
  );
  const failures = entries.filter((entry) => entry.reason === 'failed');
  const keptRejects = entries.filter((entry): entry is Reject => entry.reason !== 'failed');
  const isTroubled = isOperators(scenario.trouble);
  const { results, rejects: refused } = isTroubled
    ? checkDelivery(world, keptRejects, failures)
    : { results: checkSinks(world, failures), rejects: keptRejects };
  const rejects = refused.filter((entry) => 'record' in entry);
  const late = (refused as unknown as LateResult[]).flatMap(({ reason, contents }) =>
    reason === 'late' && contents ? [contents as unknown as Result] : [],
  );
  assert.equal(rejects.length + late.length, refused.length, 'every entry is of a known kind');
  const limits = watermarkLimits(world);
  checkCommittedWatermarks(world, limits);
  const accepted = checkRejects(world, rejects, limits);
  for (const result of results) checkValue(scenario.design, result, accepted);
  // A key that has moved leaves its undelivered results in its former partition's outbox.
  const ordered =
    world.keysMovedAt === -Infinity ? results : results.toSorted((a, b) => stateVersionOf(a) - stateVersionOf(b));
  checkPanes(scenario, ordered);
  const finals = results.filter(({ final }) => final);
  checkLateResults(scenario.design, late, accepted);
  checkFinals(world, [...finals, ...late], accepted);
  if (scenario.resultsTable && !isTroubled) checkRows(world, ordered);
  if (Math.max(world.lostUntil, world.beganAt) === -Infinity) checkSameAsInProcess(scenario, results, late);
  const made = world.commits.all.flatMap(({ outputs }) => outputs);
  const everyReject = isTroubled ? made.flatMap((outputs) => outputs.rejects) : rejects;
  checkWholeness(world, isTroubled ? made.flatMap((outputs) => outputs.results) : results, everyReject, limits);
  return results;
}

/**
 * After an operator's trouble: no id has two values, and all that the standing commits made was delivered, unless it was
 * reported lost. Gives what they made.
 */
function checkDelivery(
  world: World,
  kept: readonly Reject[],
  failures: readonly Failure[],
): { results: Result[]; rejects: Reject[] } {
  const { commits, sinks, scenario, source } = world;
  const made = commits.all.flatMap(({ outputs }) => outputs.results);
  onePer([...made, ...sinks.flatMap(({ received }) => received)], ({ id }) => id, 'result id');
  assert.deepEqual(failures, [], 'nothing fails');
  const results = commits.standing.flatMap(({ outputs }) => outputs.results);
  const rejects = commits.standing.flatMap(({ outputs }) => outputs.rejects);
  const hasLost = commits.all.some(({ checkpoint }) => checkpoint.lostOutput !== undefined);
  for (const { received } of hasLost ? [] : sinks) {
    const missing = results.find(({ id }) => !received.some((result) => result.id === id));
    assert.ok(!missing, `every sink gets everything: ${missing?.id}`);
  }
  const unkept = rejects.find(({ record }) => !kept.some((reject) => reject.record === record));
  assert.ok(hasLost || !unkept, `every reject is kept: ${unkept?.record}`);
  if (scenario.resultsTable && !hasLost) checkLastRows(world, results, made);
  const usable = source.puts.flatMap((put) =>
    eventsOf(put).map(({ kind, event }) => ({ kind, event, arrival: put.arrival })),
  );
  const counted = usable.filter(({ kind }) => ['in-bound', 'straggler', 'ahead'].includes(kind));
  const any = new Map(
    counted.map((one): [number, Accepted] => [one.event.id, { ...one, limit: Infinity, isCertain: false }]),
  );
  for (const result of made) checkValue(scenario.design, result, any);
  const own = commits.standing.flatMap(({ checkpoint, outputs }) =>
    outputs.results.map((one) => withOwnPane(one, checkpoint)),
  );
  return { results: own, rejects };
}

/** The undone commits may have left other rows, and theirs stays where it is a whole final or its session has merged. */
function checkLastRows(world: World, results: readonly Result[], made: readonly Result[]): void {
  const rows = new Map(rowsOf(world).map((row) => [nameOf(row), row]));
  const merged = new Set(made.flatMap(({ key, replaces = [] }) => replaces.map((bounds) => windowName(key, bounds))));
  for (const [name, last] of new Map(results.map((result) => [nameOf(result), result]))) {
    const row = rows.get(name);
    const isKept = last.partial && row?.final && !row.partial;
    // A key that lost its later events gives no result after the restore.
    const isLater = world.source.mayBeLost.size > 0 && (row?.pane ?? 0) > last.pane;
    assert.ok(
      row?.id === last.id || isKept || isLater || merged.has(name),
      `the row ends right: ${row?.id} for ${last.id}`,
    );
  }
}

function rowsOf({ deployment }: World): ResultRow[] {
  return deployment.resultsTable
    .items()
    .flatMap((item) => decodeRow(item[PARTITION_KEY]?.S?.replace('key#', '') as string, item, START) ?? []);
}

/** Repeats must be exact. The first of each, in the order of arrival. */
function onePer<Item>(items: readonly Item[], idOf: (item: Item) => string, what: string): Item[] {
  const first = new Map<string, Item>();
  for (const item of items) {
    if (first.has(idOf(item))) assert.deepEqual(item, first.get(idOf(item)), `one value for each ${what}`);
    else first.set(idOf(item), item);
  }
  return [...first.values()];
}

function checkSinks(world: World, failures: readonly Failure[]): Result[] {
  const [results = [], second] = world.sinks.map(({ received }) => onePer(received, ({ id }) => id, 'result id'));
  const refused = results.filter((result) => world.sinks[1]?.refuses?.(result));
  if (second !== undefined) {
    assert.deepEqual(
      byId(second),
      byId(results.filter((result) => !refused.includes(result))),
      'every sink gets everything',
    );
    const panes = new Map<string, number>();
    for (const result of second) {
      const name = `${stateVersionOf(result)} ${nameOf(result)}`;
      assert.ok(result.pane > (panes.get(name) ?? -1), `every sink gets a window's panes in order: ${result.id}`);
      panes.set(name, result.pane);
    }
  }
  assert.deepEqual(
    byId(failures.map(({ result }) => result as Result)),
    byId(refused),
    'a refused result is kept, once',
  );
  return results;
}

function checkPanes({ design, raises }: Scenario, results: readonly Result[]): void {
  const { window, extra, expireAfterMs } = design;
  // A key that can be forgotten takes its pane numbers from a counter, and may come back after its final.
  const forgetsKeys = extra !== 'roll-up' && (window === 'process' || expireAfterMs !== undefined);
  const latest = new Map<string, Result>();
  const replaced = new Map<string, number>();
  for (const result of results) {
    const name = nameOf(result);
    const version = stateVersionOf(result);
    const last = latest.get(name);
    const before = last !== undefined && stateVersionOf(last) === version ? last : undefined;
    const next = (before?.pane ?? -1) + 1;
    assert.ok(
      forgetsKeys ? result.pane >= next : result.pane === next,
      `panes come in order, with no gap: ${result.id}`,
    );
    const hasEnded = (last?.final && !forgetsKeys) || replaced.get(name) === version;
    assert.ok(!hasEnded, `nothing follows a window's end: ${result.id}`);
    // A session that a late event extends takes its events along into the next stage's later window.
    const mayShrink =
      extra === 'evictor' || (extra === 'roll-up' && design.window === 'session' && design.latenessMs > 0);
    const kept = before === undefined || before.final || mayShrink ? [] : idsOf(before);
    assert.ok(
      kept.every((id) => idsOf(result).includes(id)),
      `${result.id} lost events`,
    );
    latest.set(name, result);
    for (const bounds of result.replaces ?? []) replaced.set(windowName(result.key, bounds), version);
  }
  for (const [name, result] of latest) {
    // An evictor can leave a window with nothing to report.
    const mayStop = extra === 'evictor' || stateVersionOf(result) <= raises.length;
    assert.ok(result.final || replaced.has(name) || mayStop, `${name} is final or replaced`);
  }
}

function checkRows(world: World, results: readonly Result[]): void {
  const rows = rowsOf(world);
  const outline = ({ id, value, partial }: Result): string => `${id} ${partial} ${JSON.stringify(value)}`;
  const latest = new Map<string, Result>();
  for (const result of results) {
    latest.set(nameOf(result), result);
    for (const bounds of result.replaces ?? []) latest.delete(windowName(result.key, bounds));
  }
  assert.deepEqual(
    rows.map(outline).sort(),
    [...latest.values()].map(outline).sort(),
    "the table ends with each window's last result and no other row",
  );
}

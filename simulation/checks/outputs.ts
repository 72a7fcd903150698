import assert from 'node:assert/strict';
import { PARTITION_KEY } from '../../src/aws/config.ts';
import { decodeRow } from '../../src/aws/result-row.ts';
import type { Reject } from '../../src/job/reject.ts';
import type { Failure, Result } from '../../src/windowing/result.ts';
import type { Scenario } from '../scenario/scenario.ts';
import { START } from '../scenario/traffic.ts';
import type { World } from '../world.ts';
import { checkFinals, checkValue, idsOf, nameOf, stateVersionOf } from './finals.ts';
import { byId, checkSameAsInProcess } from './in-process.ts';
import { windowName } from './reference.ts';
import { checkRejects } from './rejects.ts';
import { checkCommittedWatermarks, watermarkLimits } from './watermark.ts';

/** What was delivered, against what was produced. Gives the results, in the order in which they fired. */
export function checkOutputs(world: World): Result[] {
  const { scenario } = world;
  const entries = onePer(world.rejectObjects, ({ key }) => key, 'batch of rejects').flatMap(({ body }) =>
    body
      .trimEnd()
      .split('\n')
      .map((line): Reject | Failure => JSON.parse(line)),
  );
  const failures = entries.filter((entry) => entry.reason === 'failed');
  const rejects = entries.filter((entry) => entry.reason !== 'failed');
  const results = checkSinks(world, failures);
  const limits = watermarkLimits(world);
  checkCommittedWatermarks(world, limits);
  const accepted = checkRejects(world, rejects, limits);
  for (const result of results) checkValue(scenario.design, result, accepted);
  // A key that has moved leaves its undelivered results in its former partition's outbox.
  const ordered =
    world.keysMovedAt === -Infinity ? results : results.toSorted((a, b) => stateVersionOf(a) - stateVersionOf(b));
  checkPanes(scenario, ordered);
  const finals = results.filter(({ final }) => final);
  checkFinals(world, finals, accepted);
  if (scenario.resultsTable) checkRows(world, ordered);
  checkSameAsInProcess(scenario, results);
  return results;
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

function checkRows({ deployment }: World, results: readonly Result[]): void {
  const rows = deployment.resultsTable
    .items()
    .flatMap((item) => decodeRow(item[PARTITION_KEY]?.S?.replace('key#', '') as string, item, START) ?? []);
  const outline = ({ id, value }: Result): string => `${id} ${JSON.stringify(value)}`;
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

import assert from 'node:assert/strict';
import { PARTITION_KEY, SORT_KEY } from '../src/aws/config.ts';
import { decodeRow } from '../src/aws/result-row.ts';
import type { Reject } from '../src/job/reject.ts';
import { InProcessRun } from '../src/runtime/in-process.ts';
import { blobsOf, headFromText, unpackHead } from '../src/runtime/storage/head.ts';
import { segmentNames } from '../src/runtime/storage/segments.ts';
import type { Failure, Result, WindowBounds } from '../src/windowing/result.ts';
import { traitsOf } from '../src/windowing/triggers/trigger.ts';
import { ascending, referenceWindows, windowName } from './reference.ts';
import { type Event, type Produced, SKEW_MS, START } from './scenario.ts';
import type { World } from './world.ts';

interface Value {
  readonly total: number;
  readonly distinct: number;
  readonly ranks: readonly { readonly value: number; readonly count: number }[];
  readonly listed?: number;
  readonly own?: number;
}

/** What was delivered, against what was produced. */
export function checkOutputs(world: World): void {
  const produced = world.scenario.traffic.flatMap(({ events }) => events);
  const entries = onePer(world.rejectObjects, ({ key }) => key, 'batch of rejects').flatMap(({ body }) =>
    body
      .trimEnd()
      .split('\n')
      .map((line): Reject | Failure => JSON.parse(line)),
  );
  const results = checkSinks(
    world,
    entries.filter((entry) => entry.reason === 'failed'),
  );
  const counted = checkRejects(
    world,
    produced,
    entries.filter((entry) => entry.reason !== 'failed'),
  );
  for (const result of results) checkValue(result, counted);
  checkPanes(results);
  if (world.scenario.resultsTable) checkRows(world, results);

  const finals = results.filter(({ final }) => final);
  if (world.scenario.shape.kind === 'processing') {
    assert.deepEqual(
      finals.flatMap(idsOf).sort(ascending),
      counted.map(({ id }) => id).sort(ascending),
      'exact finals',
    );
    checkNotEarly(world, results);
  } else {
    const actual = new Map(finals.map((result) => [nameOf(result), idsOf(result)]));
    assert.deepEqual(actual, referenceWindows(counted, world.scenario.shape), 'exact finals');
    checkSameAsInProcess(world, results);
  }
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
      assert.ok(
        result.pane > (panes.get(nameOf(result)) ?? -1),
        `every sink gets a window's panes in order: ${result.id}`,
      );
      panes.set(nameOf(result), result.pane);
    }
  }
  assert.deepEqual(
    byId(failures.map(({ result }) => result as Result)),
    byId(refused),
    'a refused result is kept, once',
  );
  return results;
}

/** Returns the events that should have been counted. */
function checkRejects(world: World, produced: readonly Produced[], rejects: readonly Reject[]): Event[] {
  const textsOf = (reason: string): string[] =>
    rejects.filter((reject) => reject.reason === reason).map(({ record }) => record);
  for (const reason of ['invalid', 'future']) {
    const expected = produced.filter(({ kind }) => kind === reason).map(({ text }) => text);
    assert.deepEqual(textsOf(reason).sort(), expected.sort(), `each ${reason} record is rejected once`);
  }
  const late = textsOf('late');
  const copies = (text: string, texts: readonly string[]): number => texts.filter((other) => other === text).length;
  const sent = produced.map(({ text }) => text);
  const isBestEffort = world.scenario.source === 'queue' && world.account.faults.total > 0;
  return produced
    .filter(({ kind, text }) => {
      if (kind !== 'in-bound' && kind !== 'straggler') return false;
      assert.ok(copies(text, late) <= copies(text, sent), `a late record is rejected once: ${text}`);
      // A producer's repeat may come late while its original is still behind in another shard.
      const isCounted = copies(text, late) < copies(text, sent);
      assert.ok(isCounted || kind === 'straggler' || isBestEffort, `no record within the bound is late: ${text}`);
      return isCounted;
    })
    .map(({ event }) => event);
}

/** Every part of the aggregate tells of the same events, each counted once. */
function checkValue(result: Result, counted: readonly Event[]): void {
  const { total, distinct, ranks, listed = distinct, own = distinct } = result.value as Value;
  const events = counted.filter(({ id, key }) => key === result.key && ranks.some(({ value }) => value === id));
  const sum = events.reduce((amount, event) => amount + event.amount, 0);
  const size = events.length;
  assert.deepEqual(
    { total, distinct, listed, own, counts: ranks.map(({ count }) => count) },
    { total: sum, distinct: size, listed: size, own: size, counts: events.map(() => 1) },
    `each event counts once in ${result.id}`,
  );
}

function checkPanes(results: readonly Result[]): void {
  const latest = new Map<string, Result>();
  const replaced = new Set<string>();
  for (const result of results) {
    const before = latest.get(nameOf(result));
    assert.equal(result.pane, (before?.pane ?? -1) + 1, `panes come in order, with no gap: ${result.id}`);
    assert.ok(!before?.final && !replaced.has(nameOf(result)), `nothing follows a window's end: ${result.id}`);
    assert.ok(
      before === undefined || idsOf(before).every((id) => idsOf(result).includes(id)),
      `${result.id} lost events`,
    );
    latest.set(nameOf(result), result);
    for (const { start, end } of result.replaces ?? []) replaced.add(windowName(result.key, start, end));
  }
  for (const [name, result] of latest) assert.ok(result.final || replaced.has(name), `${name} is final or replaced`);
}

function checkRows({ deployment }: World, results: readonly Result[]): void {
  const rows = deployment.resultsTable.items().flatMap((item) => decodeRow('', item, START) ?? []);
  const outline = ({ id, value }: Result): string => `${id} ${JSON.stringify(value)}`;
  const finals = results.filter(({ final }) => final);
  assert.deepEqual(
    rows.map(outline).sort(),
    finals.map(outline).sort(),
    'the table ends with the finals and no other row',
  );
}

/** However late its wake-up, a tick holds nothing that arrived after it. */
function checkNotEarly(world: World, results: readonly Result[]): void {
  for (const result of results) {
    for (const id of idsOf(result)) {
      const sent = world.scenario.traffic.find(({ events }) => events.some(({ event }) => event.id === id));
      assert.ok((sent?.arrival ?? 0) <= result.time + SKEW_MS, `${result.id} holds ${id}, which came later`);
    }
  }
}

/** With one shard and no clock involved, batches and faults change nothing at all. */
function checkSameAsInProcess({ scenario }: World, results: readonly Result[]): void {
  const { job, source, shards, reshards, traffic } = scenario;
  const usesClock = job.eventTime?.idleTimeoutMs !== undefined || traitsOf(job.trigger).kind.includes('processing');
  if (source !== 'stream' || shards > 1 || reshards > 0 || usesClock) return;
  const expected: Result[] = [];
  const output = {
    result: (result: Result) => void expected.push(result),
    failure: ({ message }: Failure) => assert.fail(message),
  };
  const run = new InProcessRun(job, output, { now: START, watermarks: 'auto' });
  for (const { arrival, events } of traffic) {
    run.passClock(arrival);
    for (const { kind, event } of events) if (kind !== 'invalid') run.accept(event);
  }
  run.end();
  const inOrder = job.partitions === 1 ? (all: readonly Result[]): readonly Result[] => all : byId;
  assert.deepEqual(inOrder(results), inOrder(expected), 'the same results as in process');
}

/** What is stored, after a sweep. */
export function checkStorage({ scenario, deployment: { stateTable } }: World): void {
  for (let partition = 0; partition < scenario.job.partitions; partition++) {
    const [item] = stateTable.items(`partition#${partition}`);
    const stored = item && {
      format: Number(item.format?.N),
      version: Number(item.version?.N),
      body: item.body?.B as Uint8Array,
    };
    const segments = stateTable
      .items()
      .filter((segment) => segment[PARTITION_KEY]?.S?.startsWith(`segments#${partition}#`));
    const head = stored && headFromText(unpackHead(stored));
    const named = head === undefined ? [] : blobsOf(head).flatMap(segmentNames);
    assert.deepEqual(
      segments.map((segment) => segment[SORT_KEY]?.S).sort(),
      named.sort(),
      'no segment leaked or missing',
    );
    assert.equal(head?.time.nextEventTimer ?? head?.time.nextProcessingTimer, undefined, 'no timer is left');
  }
}

/** Wake-ups follow the times at which something is due, the faults and the waiting; nothing multiplies them. */
export function checkWakeUps(world: World, busyMs: number): void {
  const { scenario, sinks } = world;
  const { scheduler, faults } = world.account;
  const dueTimes = new Set(sinks[0]?.received.map(({ time }) => Math.ceil(time / 1000))).size;
  const limit = scenario.job.partitions * (2 * (dueTimes + scenario.traffic.length + faults.total) + busyMs / 2500);
  assert.ok(scheduler.created <= limit, `${scheduler.created} wake-ups, where ${Math.floor(limit)} should do`);
}

function idsOf(result: Result): number[] {
  return (result.value as Value).ranks.map(({ value }) => value);
}

function nameOf({ key, window }: Result): string {
  return windowName(key, (window as WindowBounds).start, (window as WindowBounds).end);
}

function byId(results: readonly Result[]): Result[] {
  return results.toSorted((a, b) => (a.id < b.id ? -1 : 1));
}

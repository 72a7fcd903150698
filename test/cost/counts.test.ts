import { expect, test } from 'vitest';
import { inBatchesOf1000, replay, schedulerCalls, warmBatchCalls } from '../../bench/handlers/counts.ts';
import { actionLines, actionsJob, START } from '../../bench/handlers/workloads.ts';
import { MeteredDeployment } from '../../src/cost/deployment.ts';
import { startLocalPipeline } from '../../src/local/pipeline.ts';

test('a warm batch with nothing to fire reads the checkpoint, writes it, and calls nothing else', async () => {
  const batches = await warmBatchCalls();
  expect(batches).toEqual(Array(60).fill({ 'dynamodb:GetItem': 1, 'dynamodb:PutItem': 1 }));
});

test('Scheduler calls follow the due times, not the keys', async () => {
  const [one, many] = [await schedulerCalls(1), await schedulerCalls(500)];
  expect([one.results, many.results]).toEqual([6, 3000]);
  expect([one.dueTimes, many.dueTimes]).toEqual([6, 6]);
  expect(many.calls).toBe(one.calls);
  // Ingest and fire may both reach a timer, and both ask for the next.
  expect(one.calls).toBeLessThanOrEqual(2 * one.dueTimes);
});

test('100 keys cost at most 4 write units per 1,000 events, through to the last close', async () => {
  const { stateWriteUnits, events, results, ingestInvocations } = await replay('100');
  expect({ events, results, ingestInvocations }).toEqual({ events: 110_300, results: 300, ingestInvocations: 111 });
  expect(stateWriteUnits).toBeGreaterThan(ingestInvocations);
  expect((1000 * stateWriteUnits) / events).toBeLessThanOrEqual(4);
});

test('the simulated account is billed as the local servers are', async () => {
  const lines = actionLines().slice(0, 4000);
  const pipeline = await startLocalPipeline(actionsJob(), { polling: 'manual', batchSize: 1000 });
  try {
    // Wake-ups on the real clock would add writes of their own.
    await pipeline.services.agenda.stop();
    await pipeline.put(lines);
    await pipeline.drain();
  } finally {
    await pipeline.close();
  }
  const traffic = { shards: 1, rate: 1000, count: lines.length, text: (index: number) => lines[index] as string };
  const simulated = await inBatchesOf1000(actionsJob(), traffic).run(5000);
  const { writeUnits } = pipeline.meter.usage;
  expect(writeUnits).toBeGreaterThan(20);
  expect(Math.abs(simulated.stateWriteUnits - writeUnits)).toBeLessThanOrEqual(2);
});

test('racing shards conflict, and every record is still counted once', async () => {
  const lines = actionLines().slice(0, 4000);
  const traffic = { shards: 4, rate: 4000, count: lines.length, text: (index: number) => lines[index] as string };
  const options = { start: START, batchSize: 100, deterministic: true };
  const usage = await new MeteredDeployment(actionsJob(), traffic, options).run(20_000);
  expect(usage).toMatchObject({ records: 4000, events: 4000, ingestInvocations: 40, failedInvocations: 0 });
  expect(usage.conflicts).toBeGreaterThan(0);
});

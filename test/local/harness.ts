import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { expect, onTestFinished } from 'vitest';
import { csv, defineJob, type Job, type Result, sum, tumbling } from '../../src/index.ts';
import type { PipelineOptions } from '../../src/local/options.ts';
import { startLocalPipeline } from '../../src/local/pipeline.ts';
import { createResultsReader } from '../../src/reader.ts';
import { createTestDriver } from '../../src/testing/index.ts';
import { ManualClock } from '../aws/manual-clock.ts';

/** A pipeline in which nothing happens until the test sends records or moves the clock. */
export async function startManual(job: Job, options: PipelineOptions = {}) {
  const clock = new ManualClock();
  const results: Result[] = [];
  const rejects: unknown[] = [];
  const errors: unknown[] = [];
  const pipeline = await startLocalPipeline(job, {
    clock,
    polling: 'manual',
    onResult: (result) => results.push(result),
    onReject: (entry) => rejects.push(entry),
    onError: (error) => errors.push(error),
    ...options,
  });
  onTestFinished(() => pipeline.close());
  const { agenda, scheduler, clientSettings } = pipeline.services;
  const dynamo = new DynamoDBClient(clientSettings('dynamodb'));
  return {
    pipeline,
    clock,
    results,
    rejects,
    errors,
    dynamo,
    reader: createResultsReader({ table: 'results', client: dynamo }),
    finals: () => finalsOf(results),
    async send(records: string[], shardId?: string) {
      await pipeline.put(records, shardId);
      await pipeline.drain();
    },
    /** Delivers each wake-up on the way at its own time. */
    async advanceTo(time: number) {
      await agenda.runDue();
      while ((agenda.nextAt ?? Infinity) <= time) {
        clock.set(agenda.nextAt as number);
        await agenda.runDue();
      }
      clock.set(time);
    },
    async expectNothingLeft() {
      for (const view of await pipeline.inspect()) {
        expect(view.stages).not.toEqual([]);
        expect(view).toMatchObject({ stages: view.stages.map(() => ({ windows: [] })), outboxDepth: 0 });
        expect([view.nextEventTimer, view.nextProcessingTimer]).toEqual([undefined, undefined]);
      }
      expect(scheduler.entries).toEqual([]);
    },
  };
}

export const shard = (n: number) => `shardId-${String(n).padStart(12, '0')}`;

/** Records are `key,value,time`, summed by key and minute of event time. */
export function sumJob(options = {}): Job {
  return defineJob({
    name: 'sums',
    input: csv({ key: 'string', value: 'number', time: 'number' }),
    key: (event) => event.key,
    eventTime: { of: (event) => event.time },
    window: tumbling('1m'),
    aggregate: sum((event) => event.value),
    ...options,
  });
}

/** Each window's last value under `<key> <start>`. Fails on a window that closed twice. */
export function finalsOf(results: readonly Result[]) {
  const finals = results
    .filter(({ final }) => final)
    .map(({ key, window, value }) => [`${key} ${window?.start}`, value]);
  expect(new Set(finals.map(([name]) => name)).size).toBe(finals.length);
  return Object.fromEntries(finals);
}

export function inProcess(job: Job, records: readonly string[]): readonly Result[] {
  const driver = createTestDriver(job);
  for (const record of records) driver.send(job.input.decode(record));
  driver.end();
  return driver.results;
}

/** Records for {@link sumJob}, up to 4 s out of order, with their sums worked out apart from the product. */
export function disorderedRecords(count: number, start: number) {
  const sums: Record<string, number> = {};
  const records = Array.from({ length: count }, (_, n) => {
    const [key, value, time] = [`k${(n * 7) % 13}`, n + 1, start + n * 1000 + ((n * 7919) % 4000)];
    const name = `${key} ${time - (time % 60_000)}`;
    sums[name] = (sums[name] ?? 0) + value;
    return `${key},${value},${time}`;
  });
  return { records, sums };
}

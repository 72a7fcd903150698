import { CreateScheduleCommand, SchedulerClient } from '@aws-sdk/client-scheduler';
import { SendMessageCommand, SQSClient } from '@aws-sdk/client-sqs';
import { mockClient } from 'aws-sdk-client-mock';
import { expect, test, vi } from 'vitest';
import { decodeWakeUp } from '../../src/aws/wake-up-payload.ts';
import { schedulerWaker } from '../../src/aws/waker.ts';
import { ManualClock, NOON } from './manual-clock.ts';
import { MOCKED, serviceError } from './support.ts';

function mocked(jobName = 'sales') {
  const [client, queueClient] = [new SchedulerClient(MOCKED), new SQSClient(MOCKED)];
  const [scheduler, sqs] = [mockClient(client), mockClient(queueClient)];
  const warn = vi.fn();
  const waker = schedulerWaker({
    jobName,
    client,
    scheduler: { group: 'group', roleArn: 'role' },
    fireFunctionArn: 'fire',
    timerQueue: { client: queueClient, url: 'timers' },
    clock: new ManualClock(NOON + 300),
    telemetry: { report() {}, warn },
  });
  return {
    scheduler,
    sqs,
    warn,
    arm: (at: number, partition = 0, generation = 0) => waker.arm({ partition, at, generation }),
    entries: () => scheduler.commandCalls(CreateScheduleCommand).map((call) => call.args[0].input),
    delays: () => sqs.commandCalls(SendMessageCommand).map((call) => call.args[0].input.DelaySeconds),
  };
}

test.each([
  ['a time is rounded up, and the message timed from the exact one', 10_001, '2026-01-01T12:00:11', [10]],
  ['a whole second stays', 10_000, '2026-01-01T12:00:10', [10]],
  ['a past time moves a little into the future', -60_000, '2026-01-01T12:00:03', [0]],
  ['15 minutes ahead still gets a message', 900_300, '2026-01-01T12:15:01', [900]],
  ['a millisecond more does not', 900_301, '2026-01-01T12:15:01', []],
  ['the end of time is brought within a year', Number.MAX_SAFE_INTEGER - NOON, '2027-01-01T12:00:01', []],
])('%s', async (_name, afterNoonMs, time, expectedDelays) => {
  const { arm, entries, delays } = mocked();
  await arm(NOON + afterNoonMs);
  expect(entries().map((entry) => entry.ScheduleExpression)).toEqual([`at(${time})`]);
  expect(delays()).toEqual(expectedDelays);
});

test('names are legal for any job name, and differ by partition, second and generation', async () => {
  const { arm, entries } = mocked('é/ '.repeat(40));
  const most = Number.MAX_SAFE_INTEGER;
  await Promise.all([arm(NOON), arm(NOON - 999), arm(NOON + 1), arm(NOON, 63), arm(NOON, 0, 1), arm(most, 63, most)]);
  const names = entries().map((entry) => entry.Name);
  for (const name of names) expect(name).toMatch(/^[\w.-]{1,64}$/);
  expect(names[1]).toBe(names[0]);
  expect(new Set(names).size).toBe(5);
});

test('a conflict means armed, and sends no second message', async () => {
  const { arm, scheduler, delays } = mocked();
  scheduler.rejects(serviceError('ConflictException'));
  await arm(NOON + 5000);
  expect(delays()).toEqual([]);
});

test('any other refusal is thrown', async () => {
  const { arm, scheduler, delays } = mocked();
  scheduler.rejects(serviceError('ThrottlingException'));
  await expect(arm(NOON + 5000)).rejects.toThrow('ThrottlingException');
  expect(delays()).toEqual([]);
});

test('a message that cannot be sent is a warning, since the entry will still come', async () => {
  const { arm, sqs, warn } = mocked();
  sqs.rejects(serviceError('RequestThrottled'));
  await arm(NOON + 5000);
  expect(warn).toHaveBeenCalledWith(expect.any(String), { partition: 0, error: 'RequestThrottled' });
});

test.each([
  ['a heartbeat with no format', { heartbeat: true }],
  ['a wake-up with no time', { format: 1, partition: 0, generation: 1 }],
])('%s is refused', (_name, payload) => {
  expect(() => decodeWakeUp(payload)).toThrow('takes only its own wake-ups');
});

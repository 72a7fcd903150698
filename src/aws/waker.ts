import { CreateScheduleCommand, type SchedulerClient } from '@aws-sdk/client-scheduler';
import { SendMessageCommand, type SQSClient } from '@aws-sdk/client-sqs';
import type { Clock } from '../runtime/platform.ts';
import type { Telemetry } from '../runtime/task/ports.ts';
import type { Waker, WakeUp } from '../runtime/wake-ups.ts';
import { messageOf } from '../windowing/errors.ts';
import { isNamed } from './clients.ts';
import type { Config } from './config.ts';
import { encodeWakeUp } from './wake-up-payload.ts';

/** AWS does not promise to accept a time in the past, so an entry is never set nearer than this. */
const MIN_LEAD_SECONDS = 2;
/** Nor one centuries away. An entry held back to this comes early, and the runtime arms another. */
const MAX_LEAD_SECONDS = 365 * 24 * 3600;
const MAX_DELAY_SECONDS = 900;
const MAX_NAME_LENGTH = 64;

export interface WakerOptions {
  readonly jobName: string;
  readonly client: SchedulerClient;
  readonly scheduler: Config['scheduler'];
  readonly fireFunctionArn: string;
  readonly timerQueue: { readonly client: SQSClient; readonly url: string } | undefined;
  readonly clock: Clock;
  readonly telemetry: Telemetry;
}

export function schedulerWaker(options: WakerOptions): Waker {
  return {
    async arm(wakeUp: WakeUp): Promise<void> {
      // Only the caller that made the entry sends the message, so the chain of messages never forks.
      if (await createEntry(options, wakeUp)) await sendTimerMessage(options, wakeUp);
    },
  };
}

/** The group belongs to one deployment, so the job's name is there for people and may be cut short. */
function entryName(jobName: string, { partition, at, generation }: WakeUp): string {
  const dueSecond = Math.min(Math.ceil(at / 1000), Number.MAX_SAFE_INTEGER);
  const suffix = `.p${partition}.${dueSecond}.g${generation}`;
  return jobName.replace(/[^\w-]/g, '_').slice(0, MAX_NAME_LENGTH - suffix.length) + suffix;
}

/** False when the entry was there already. */
async function createEntry(options: WakerOptions, wakeUp: WakeUp): Promise<boolean> {
  const { group, roleArn, deadLetterQueueArn } = options.scheduler;
  const nowSecond = Math.ceil(options.clock.now() / 1000);
  const leadSeconds = Math.ceil(wakeUp.at / 1000) - nowSecond;
  const second = nowSecond + Math.min(Math.max(leadSeconds, MIN_LEAD_SECONDS), MAX_LEAD_SECONDS);
  try {
    await options.client.send(
      new CreateScheduleCommand({
        Name: entryName(options.jobName, wakeUp),
        GroupName: group,
        // at() takes neither a fraction nor a zone.
        ScheduleExpression: `at(${new Date(second * 1000).toISOString().slice(0, 19)})`,
        ScheduleExpressionTimezone: 'UTC',
        FlexibleTimeWindow: { Mode: 'OFF' },
        ActionAfterCompletion: 'DELETE',
        Target: {
          Arn: options.fireFunctionArn,
          RoleArn: roleArn,
          Input: encodeWakeUp(wakeUp),
          ...(deadLetterQueueArn === undefined ? {} : { DeadLetterConfig: { Arn: deadLetterQueueArn } }),
        },
      }),
    );
    return true;
  } catch (error) {
    if (isNamed(error, 'ConflictException')) return false;
    throw error;
  }
}

async function sendTimerMessage({ timerQueue, clock, telemetry }: WakerOptions, wakeUp: WakeUp): Promise<void> {
  const delaySeconds = Math.max(0, Math.ceil((wakeUp.at - clock.now()) / 1000));
  if (timerQueue === undefined || delaySeconds > MAX_DELAY_SECONDS) return;
  try {
    await timerQueue.client.send(
      new SendMessageCommand({
        QueueUrl: timerQueue.url,
        MessageBody: encodeWakeUp(wakeUp),
        DelaySeconds: delaySeconds,
      }),
    );
  } catch (error) {
    // Failing the step would not help: its retry would find the entry, and send nothing.
    telemetry.warn('A timer message was not sent, so this wake-up may come up to a minute late.', {
      partition: wakeUp.partition,
      error: messageOf(error),
    });
  }
}

import { type Container, createContainer, type HandlerExtras, type InvocationContext } from '../src/aws/container.ts';
import { decodeWakeUp } from '../src/aws/wake-up-payload.ts';
import type { Job } from '../src/job/job.ts';

export type FireHandler = (event: unknown, context: InvocationContext) => Promise<void>;

/** Runs the timers that are due. Takes a Scheduler entry's input, the heartbeat's, or a batch of timer messages. */
export function createFireHandler(job: Job, extras: HandlerExtras = {}): FireHandler {
  let container: Container | undefined;
  return async (event, context): Promise<void> => {
    container ??= createContainer(job, extras, context.invokedFunctionArn);
    const deadline = container.deadlineOf(context);
    const errors: unknown[] = [];
    for (const payload of payloadsOf(event)) {
      try {
        const wakeUp = decodeWakeUp(payload);
        if (wakeUp === 'heartbeat') await container.runtime.heartbeat(deadline);
        else await container.runtime.wake(wakeUp, deadline);
      } catch (error) {
        // One partition's trouble must not keep the rest of a batch of timer messages waiting.
        errors.push(error);
      }
    }
    if (errors.length > 0) throw errors[0];
  };
}

function payloadsOf(event: unknown): unknown[] {
  const records = (event as { Records?: unknown } | null | undefined)?.Records;
  return Array.isArray(records) ? records.map((record): unknown => record?.body) : [event];
}

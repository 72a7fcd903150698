import { type Container, createContainer } from '../src/aws/container.ts';
import type { HandlerExtras, InvocationContext } from '../src/aws/surroundings.ts';
import { decodeWakeUp, forEachPayload } from '../src/aws/wake-up-payload.ts';
import type { Job } from '../src/job/job.ts';

export type FireHandler = (event: unknown, context: InvocationContext) => Promise<void>;

/** Runs the timers that are due. Takes a Scheduler entry's input, the heartbeat's, or a batch of timer messages. */
export function createFireHandler(job: Job, extras: HandlerExtras = {}): FireHandler {
  let container: Container | undefined;
  return async (event, context): Promise<void> => {
    container ??= createContainer(job, extras, context.invokedFunctionArn);
    const { runtime } = container;
    const deadline = container.deadlineOf(context);
    await forEachPayload(event, (payload): Promise<void> => {
      const wakeUp = decodeWakeUp(payload);
      return wakeUp === 'heartbeat' ? runtime.heartbeat(deadline) : runtime.wake(wakeUp, deadline);
    });
  };
}

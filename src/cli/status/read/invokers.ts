import {
  type EventSourceMappingConfiguration,
  GetFunctionConcurrencyCommand,
  LambdaClient,
  ListEventSourceMappingsCommand,
} from '@aws-sdk/client-lambda';
import { GetScheduleCommand, SchedulerClient } from '@aws-sdk/client-scheduler';
import { forEachConcurrently } from '../../../aws/batching.ts';
import { isNamed } from '../../../aws/clients.ts';
import { type Asking, orNote } from './asking.ts';
import { countMessages, QUEUE_ACTIONS } from './queue.ts';
import type { JobFunction, Resources } from './resources.ts';

/** What decides whether the job's functions are called at all. Each part is absent if it could not be read. */
export interface Invokers {
  readonly functions: readonly FunctionState[];
  readonly heartbeat?: string | undefined;
  readonly failedWakeUps?: number | undefined;
}

export interface FunctionState extends JobFunction {
  mappings?: readonly EventSourceMappingConfiguration[];
  reservedConcurrency?: number | undefined;
}

/** Lambda allows an account 15 such calls a second. */
const CONCURRENT_CALLS = 2;

export async function readInvokers(asking: Asking, resources: Resources): Promise<Invokers> {
  const { wakeUpDeadLetters: url } = resources;
  const [functions, heartbeat, failedWakeUps] = await Promise.all([
    readFunctions(asking, resources),
    readHeartbeat(asking, resources),
    url === undefined
      ? undefined
      : orNote(asking, "the wake-ups' dead letters", QUEUE_ACTIONS, (): Promise<number> => countMessages(asking, url)),
  ]);
  return { functions, heartbeat, failedWakeUps };
}

async function readFunctions(asking: Asking, resources: Resources): Promise<FunctionState[]> {
  const functions = resources.functions.map((each): FunctionState => ({ ...each }));
  if (functions.length === 0) return functions;
  const client = asking.connect('lambda', (settings): LambdaClient => new LambdaClient(settings));
  const askEach = (what: string, action: string, ask: (each: FunctionState) => Promise<void>): Promise<void> =>
    orNote(asking, what, action, (): Promise<void> => forEachConcurrently(functions, CONCURRENT_CALLS, ask));
  // By the function, since a mapping that was made anew by hand is not the stack's.
  await askEach('the event source mappings', 'lambda:ListEventSourceMappings', async (each): Promise<void> => {
    if (each.role === 'fire') return;
    const reply = await client.send(new ListEventSourceMappingsCommand({ FunctionName: each.name }));
    each.mappings = reply.EventSourceMappings ?? [];
  });
  await askEach("the functions' concurrency", 'lambda:GetFunctionConcurrency', async (each): Promise<void> => {
    const reply = await client.send(new GetFunctionConcurrencyCommand({ FunctionName: each.name }));
    each.reservedConcurrency = reply.ReservedConcurrentExecutions;
  });
  return functions;
}

/** `ENABLED`, `DISABLED` or `DELETED`. */
async function readHeartbeat(asking: Asking, { heartbeat, scheduleGroup }: Resources): Promise<string | undefined> {
  if (heartbeat === undefined || scheduleGroup === undefined) return undefined;
  return orNote(asking, "the heartbeat's schedule", 'scheduler:GetSchedule', async (): Promise<string | undefined> => {
    const client = asking.connect('scheduler', (settings): SchedulerClient => new SchedulerClient(settings));
    try {
      return (await client.send(new GetScheduleCommand({ Name: heartbeat, GroupName: scheduleGroup }))).State;
    } catch (error) {
      if (isNamed(error, 'ResourceNotFoundException')) return 'DELETED';
      throw error;
    }
  });
}

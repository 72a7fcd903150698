import type { ResultSink } from '../runtime/outbox/sinks.ts';
import { type Clock, type Host, systemClock } from '../runtime/platform.ts';
import type { Tuning } from '../runtime/tuning.ts';
import { type Connect, connectToAws } from './clients.ts';
import { CONFIG_VARIABLE, type Config, type SinkOf } from './config.ts';
import { lambdaHost } from './host.ts';
import type { WriteLog } from './telemetry.ts';

/** What earlyfire reads of Lambda's context. */
export interface InvocationContext {
  readonly invokedFunctionArn: string;
  getRemainingTimeInMillis(): number;
}

export interface HandlerExtras {
  /** Needed when a bus is among the sinks. */
  readonly eventBusSink?: (connect: Connect, sink: SinkOf<'eventbridge'>, clock: Clock) => ResultSink;
  // The rest are for local runs, where several jobs may share a process and its environment.
  readonly config?: Config;
  readonly connect?: Connect;
  readonly clock?: Clock;
  readonly tuning?: Tuning;
  readonly host?: Host;
  readonly writeLog?: WriteLog;
  readonly sinks?: readonly ResultSink[];
}

export type Surroundings = Required<Pick<HandlerExtras, 'config' | 'connect' | 'clock' | 'host'>>;

/** Lambda's own, unless a local run gives others. */
export function surroundingsOf(extras: HandlerExtras): Surroundings {
  const { config = configFromEnvironment(), connect = connectToAws, clock = systemClock, host = lambdaHost } = extras;
  return { config, connect, clock, host };
}

export function deadlineOf(context: InvocationContext, clock: Clock): number {
  return clock.now() + context.getRemainingTimeInMillis();
}

function configFromEnvironment(): Config {
  const text = process.env[CONFIG_VARIABLE];
  if (!text) throw new Error(`${CONFIG_VARIABLE} is not set. Deploy this function with the WindowJob construct.`);
  return JSON.parse(text);
}

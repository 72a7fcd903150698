import type { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { createFireHandler } from '../../functions/fire.ts';
import { createForwardHandler } from '../../functions/forward.ts';
import { createIngestHandler } from '../../functions/ingest.ts';
import { createRouteHandler } from '../../functions/route.ts';
import { createWriteHandler } from '../../functions/write.ts';
import { forWriter, jointRuntime } from '../account/deployment-writers.ts';
import type { Connect, Service } from '../aws/clients.ts';
import type { Config } from '../aws/config.ts';
import { createContainer } from '../aws/container.ts';
import { createWriter } from '../aws/shuffle/writer.ts';
import type { HandlerExtras, InvocationContext } from '../aws/surroundings.ts';
import { type Job, totalPartitions } from '../job/job.ts';
import type { RefusedResult, ResultSink } from '../runtime/outbox/sinks.ts';
import type { Clock } from '../runtime/platform.ts';
import type { Runtime } from '../runtime/task/api.ts';
import { type LocalClientSettings, localArn } from './account.ts';
import { type FunctionName, Meter } from './meter.ts';
import type { PipelineOptions } from './options.ts';
import { RecentIds } from './recent-ids.ts';

type Handler = (event: never, context: InvocationContext) => Promise<void>;

export interface FunctionsSetup {
  readonly job: Job;
  readonly config: Config;
  readonly clock: Clock;
  readonly options: PipelineOptions;
  settingsFor(service: Service): LocalClientSettings;
}

export const FIRE_FUNCTION_ARN = localArn('lambda', 'function:fire');
const DEFAULT_TIMEOUT_MS = 60_000;

/** Runs the real handlers as Lambda would: a container takes one invocation at a time, and is kept warm. */
export class LocalFunctions {
  readonly meter: Meter;
  readonly #setup: FunctionsSetup;
  readonly #extras: HandlerExtras;
  /** By function. Each writer is one of its own. */
  readonly #idle = new Map<string, Handler[]>();

  constructor(setup: FunctionsSetup) {
    const { config, clock, options } = setup;
    this.#setup = setup;
    this.meter = new Meter(config.stateTable);
    this.#extras = {
      config,
      clock,
      connect: this.#connect(true),
      sinks: options.onResult === undefined ? [] : [observer(options.onResult)],
      writeLog: (line): void => options.onLog?.(line),
    };
  }

  async invoke(name: FunctionName, event: unknown, writer = 0): Promise<void> {
    const { aroundInvocation, onError } = this.#setup.options;
    const invoke = (given: unknown): Promise<void> => this.#run(name, given, writer);
    try {
      await (aroundInvocation === undefined ? invoke(event) : aroundInvocation({ name, event }, invoke));
    } catch (error) {
      onError?.(error, name);
      throw error;
    }
  }

  /** Drops every container, so that the next invocations start cold. */
  coldStart(): void {
    this.#idle.clear();
  }

  /** A runtime of the caller's own, for what no event can ask of a handler. */
  createRuntime(use: 'metered' | 'unmetered'): Runtime {
    const extras = use === 'metered' ? this.#extras : { ...this.#extras, connect: this.#connect(false) };
    const { job, config } = this.#setup;
    if (config.shuffle === undefined) return createContainer(job, extras).runtime;
    const ofWriter = (_: unknown, writer: number): Runtime =>
      createWriter(job, { ...extras, config: forWriter(config, writer) }).runtime;
    return jointRuntime(Array.from({ length: totalPartitions(job) }, ofWriter), job.partitions);
  }

  #load(name: FunctionName, writer: number): Handler {
    const { job, config } = this.#setup;
    const extras = this.#extras;
    if (name === 'writer') return createWriteHandler(job, { ...extras, config: forWriter(config, writer) });
    if (name === 'ingest') return (config.shuffle ? createRouteHandler : createIngestHandler)(job, extras);
    const create = config.shuffle ? createForwardHandler : createFireHandler;
    return create(job, { ...extras, config: { ...config, fireFunctionArn: undefined } });
  }

  async #run(name: FunctionName, event: unknown, writer: number): Promise<void> {
    const { clock, options } = this.#setup;
    const functionName = name === 'writer' ? `${name}-${writer}` : name;
    const idle = this.#idle.get(functionName) ?? [];
    this.#idle.set(functionName, idle);
    const handler = idle.pop() ?? this.#load(name, writer);
    const deadline = clock.now() + (options.timeoutMs ?? DEFAULT_TIMEOUT_MS);
    try {
      await handler(event as never, {
        invokedFunctionArn: localArn('lambda', `function:${functionName}`),
        getRemainingTimeInMillis: (): number => deadline - clock.now(),
      });
    } finally {
      this.meter.usage.invocations[name]++;
      idle.push(handler);
    }
  }

  #connect(metered: boolean): Connect {
    return <Client>(service: Service, create: (settings: LocalClientSettings) => Client): Client => {
      const client = create(this.#setup.settingsFor(service));
      if (metered) this.#watch(service, client as DynamoDBClient);
      return client;
    };
  }

  /** Every SDK client has the same middleware stack, whichever's type is named here. */
  #watch(service: Service, client: DynamoDBClient): void {
    client.middlewareStack.add(
      (next, { commandName = '' }): typeof next =>
        async (args): ReturnType<typeof next> => {
          const call = { service, operation: commandName.replace(/Command$/, ''), input: args.input };
          await this.#setup.options.beforeCall?.(call);
          return this.meter.measure(call, (): ReturnType<typeof next> => next(args));
        },
      { step: 'initialize' },
    );
  }
}

function observer(onResult: NonNullable<PipelineOptions['onResult']>): ResultSink {
  const seen = new RecentIds();
  return {
    name: 'local',
    async send({ results }): Promise<RefusedResult[]> {
      for (const result of results) if (seen.add(result.id)) onResult(result);
      return [];
    },
  };
}

import type { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { createFireHandler } from '../../functions/fire.ts';
import { createIngestHandler } from '../../functions/ingest.ts';
import type { Connect, Service } from '../aws/clients.ts';
import type { Config } from '../aws/config.ts';
import { createContainer, type HandlerExtras, type InvocationContext } from '../aws/container.ts';
import type { Job } from '../job/job.ts';
import type { Clock, RefusedResult, ResultSink } from '../runtime/ports.ts';
import type { Runtime } from '../runtime/runtime-api.ts';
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
  #idle: Record<FunctionName, Handler[]> = { ingest: [], fire: [] };

  constructor(setup: FunctionsSetup) {
    const { config, clock, options } = setup;
    this.#setup = setup;
    this.meter = new Meter(config.stateTable);
    this.#extras = {
      config,
      clock,
      connect: this.#connect(true),
      sinks: options.onResult === undefined ? [] : [observer(options.onResult)],
      writeLog: (line): void => {
        this.meter.usage.logBytes += Buffer.byteLength(line) + 1;
        options.onLog?.(line);
      },
    };
  }

  async invoke(name: FunctionName, event: unknown): Promise<void> {
    const { aroundInvocation, onError } = this.#setup.options;
    const invoke = (given: unknown): Promise<void> => this.#run(name, given);
    try {
      await (aroundInvocation === undefined ? invoke(event) : aroundInvocation({ name, event }, invoke));
    } catch (error) {
      onError?.(error, name);
      throw error;
    }
  }

  /** Drops every container, so that the next invocations start cold. */
  coldStart(): void {
    this.#idle = { ingest: [], fire: [] };
  }

  /** A runtime of the caller's own, for what no event can ask of a handler. */
  createRuntime(use: 'metered' | 'unmetered'): Runtime {
    const extras = use === 'metered' ? this.#extras : { ...this.#extras, connect: this.#connect(false) };
    return createContainer(this.#setup.job, extras).runtime;
  }

  async #run(name: FunctionName, event: unknown): Promise<void> {
    const { job, config, clock, options } = this.#setup;
    const idle = this.#idle[name];
    const handler: Handler =
      idle.pop() ??
      (name === 'ingest'
        ? createIngestHandler(job, this.#extras)
        : createFireHandler(job, { ...this.#extras, config: { ...config, fireFunctionArn: undefined } }));
    const deadline = clock.now() + (options.timeoutMs ?? DEFAULT_TIMEOUT_MS);
    const used = this.meter.usage.invocations[name];
    const started = performance.now();
    try {
      await handler(event as never, {
        invokedFunctionArn: localArn('lambda', `function:${name}`),
        getRemainingTimeInMillis: (): number => deadline - clock.now(),
      });
    } finally {
      used.count++;
      used.milliseconds += performance.now() - started;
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

import type { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { type Extras, handlerOf, type Role, runtimeOf } from '../account/handlers.ts';
import type { Handler } from '../account/lambda/function.ts';
import { arnOf } from '../account/service.ts';
import type { ClientSettings, Service } from '../aws/clients.ts';
import type { Job } from '../job/job.ts';
import type { RefusedResult, ResultSink } from '../runtime/outbox/sinks.ts';
import type { Runtime } from '../runtime/task/api.ts';
import type { Meter } from './meter.ts';
import type { PipelineOptions } from './options.ts';
import { RecentIds } from './recent-ids.ts';
import type { LocalServices } from './services.ts';

const DEFAULT_TIMEOUT_MS = 60_000;

/** Runs the real handlers as Lambda would: a container takes one invocation at a time, and is kept warm. */
export class LocalFunctions {
  readonly #job: Job;
  readonly #services: LocalServices;
  readonly #options: PipelineOptions;
  readonly #extras: Extras;
  readonly #idle = new Map<Role, Handler[]>();

  /** Without a meter, their use of the state table is not counted. */
  constructor(job: Job, services: LocalServices, options: PipelineOptions, meter?: Meter) {
    this.#job = job;
    this.#services = services;
    this.#options = options;
    this.#extras = {
      config: services.config,
      clock: services.clock,
      connect<Client>(service: Service, create: (settings: ClientSettings) => Client): Client {
        const client = create(services.clientSettings(service));
        if (service === 'dynamodb') meter?.watch(client as DynamoDBClient);
        return client;
      },
      sinks: options.onResult === undefined ? [] : [observer(options.onResult)],
      writeLog: (line): void => options.onLog?.(line),
    };
  }

  async invoke(role: Role, event: unknown): Promise<void> {
    const name = typeof role === 'number' ? 'writer' : role;
    try {
      await this.#run(role, event);
      this.#options.onInvoked?.(name, event);
    } catch (error) {
      this.#options.onError?.(error, name);
      throw error;
    }
  }

  createRuntime(): Runtime {
    return runtimeOf(this.#job, this.#extras);
  }

  async #run(role: Role, event: unknown): Promise<void> {
    const { clock } = this.#services;
    const idle = this.#idle.get(role) ?? [];
    this.#idle.set(role, idle);
    const handler = idle.pop() ?? handlerOf(role, this.#job, this.#extras);
    const deadline = clock.now() + (this.#options.timeoutMs ?? DEFAULT_TIMEOUT_MS);
    try {
      await handler(event as never, {
        invokedFunctionArn: arnOf('lambda', `function:${typeof role === 'number' ? `writer-${role}` : role}`),
        getRemainingTimeInMillis: (): number => deadline - clock.now(),
      });
    } finally {
      idle.push(handler);
    }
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

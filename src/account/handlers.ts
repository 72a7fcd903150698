import { createFireHandler } from '../../functions/fire.ts';
import { createForwardHandler } from '../../functions/forward.ts';
import { createIngestHandler } from '../../functions/ingest.ts';
import { createRouteHandler } from '../../functions/route.ts';
import { createWriteHandler } from '../../functions/write.ts';
import type { Config } from '../aws/config.ts';
import { createContainer } from '../aws/container.ts';
import { createWriter } from '../aws/shuffle/writer.ts';
import type { HandlerExtras } from '../aws/surroundings.ts';
import { type Job, totalPartitions } from '../job/job.ts';
import type { Runtime } from '../runtime/task/api.ts';
import type { Handler } from './lambda/function.ts';

/** One of a job's functions: a number is a writer's. With `shuffle`, `ingest` is the router and `fire` the forwarder. */
export type Role = 'ingest' | 'fire' | number;

export type Extras = HandlerExtras & { readonly config: Config };

const CREATORS = {
  createIngestHandler,
  createFireHandler,
  createRouteHandler,
  createForwardHandler,
  createWriteHandler,
};

export type Creators = Partial<Record<keyof typeof CREATORS, (job: Job, extras: HandlerExtras) => Handler>>;

/** The code that the construct deploys in a role. `extras` has the configuration of `ingest`. */
export function handlerOf(role: Role, job: Job, extras: Extras, instead?: Creators): Handler {
  const all = { ...CREATORS, ...instead };
  const { config } = extras;
  if (typeof role === 'number') return all.createWriteHandler(job, forWriter(extras, role));
  if (role === 'ingest') return (config.shuffle ? all.createRouteHandler : all.createIngestHandler)(job, extras);
  const create = config.shuffle ? all.createForwardHandler : all.createFireHandler;
  return create(job, { ...extras, config: { ...config, fireFunctionArn: undefined } });
}

/**
 * For what no event can ask of a handler. With `shuffle` it is the first writer's, but it inspects and ends them all.
 * That of the later stages ends when the others have.
 */
export function runtimeOf(job: Job, extras: Extras): Runtime {
  if (extras.config.shuffle === undefined) return createContainer(job, extras).runtime;
  const ofWriter = (_: unknown, writer: number): Runtime => createWriter(job, forWriter(extras, writer)).runtime;
  const runtimes = Array.from({ length: totalPartitions(job) }, ofWriter);
  return {
    ...(runtimes[0] as Runtime),
    async endInput(deadline, latestFiltered): Promise<void> {
      for (const runtime of runtimes.slice(0, job.partitions)) await runtime.endInput(deadline, latestFiltered);
    },
    inspect: async (): ReturnType<Runtime['inspect']> =>
      (await Promise.all(runtimes.map((runtime) => runtime.inspect()))).flat(),
  };
}

function forWriter({ config, ...extras }: Extras, writer: number): Extras {
  return { ...extras, config: { ...config, shuffle: config.shuffle && { ...config.shuffle, writer } } };
}

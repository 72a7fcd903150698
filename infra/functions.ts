import type { Duration } from 'aws-cdk-lib';
import type { PolicyStatement } from 'aws-cdk-lib/aws-iam';
import type { Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import type { Construct } from 'constructs';
import type { Config } from '../src/aws/config.ts';
import { createJobFunction, createWriterFunctions } from './job-function.ts';
import type { LoadedJob } from './load-job.ts';
import type { WindowJobProps } from './props.ts';
import { connectWriters, type Shuffle } from './shuffle.ts';
import type { Source } from './source.ts';
import type { WakeUps } from './wake-ups.ts';

export interface Functions {
  readonly ingest: LambdaFunction;
  readonly fire: LambdaFunction;
  /** Empty without `shuffle`. */
  readonly writers: readonly LambdaFunction[];
}

export interface Wiring {
  readonly job: LoadedJob;
  readonly config: Config;
  readonly source: Source;
  readonly wakeUps: WakeUps;
  /** Of every function but `ingest`, which has its source's. */
  readonly timeout: Duration;
  /** For whichever functions commit state and deliver results. */
  readonly step: readonly PolicyStatement[];
}

export function createFunctions(scope: Construct, props: WindowJobProps, wiring: Wiring): Functions {
  const { job, config, source, wakeUps, timeout, step } = wiring;
  const statements = [...step, ...wakeUps.receive];
  const fire = createJobFunction(scope, props, { handler: 'fire', job, config, timeout, statements });
  wakeUps.connect(fire);
  const ingest = createJobFunction(scope, props, {
    handler: 'ingest',
    job,
    config: { ...config, fireFunctionArn: fire.functionArn },
    timeout: source.ingestTimeout,
    statements: [...step, ...source.consume],
  });
  return { ingest, fire, writers: [] };
}

/** A deployment goes from the streams to `fire`, the writers and then `ingest`, so nothing is sent to what is not ready. */
export function createShuffledFunctions(
  scope: Construct,
  props: WindowJobProps,
  wiring: Wiring,
  shuffle: Shuffle,
): Functions {
  const { job, config, source, wakeUps, timeout, step } = wiring;
  const fire = createJobFunction(scope, props, {
    handler: 'forward',
    job,
    config,
    timeout,
    statements: [...shuffle.forward, ...wakeUps.receive],
    after: shuffle.streams,
  });
  wakeUps.connect(fire);
  const writers = createWriterFunctions(scope, props, {
    job,
    config: { ...config, fireFunctionArn: fire.functionArn },
    timeout,
    statements: [...step, ...shuffle.write],
  });
  const ingest = createJobFunction(scope, props, {
    handler: 'route',
    job,
    config,
    timeout: source.ingestTimeout,
    statements: [...shuffle.route, ...source.inspect, ...source.consume],
    after: connectWriters(props, shuffle, writers),
  });
  return { ingest, fire, writers };
}

import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Duration, RemovalPolicy, Stack, Validations } from 'aws-cdk-lib';
import { Policy, type PolicyStatement, Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { Architecture, Code, Function as LambdaFunction, RecursiveLoop, Runtime } from 'aws-cdk-lib/aws-lambda';
import { LogGroup } from 'aws-cdk-lib/aws-logs';
import { DISABLE_ASSET_STAGING_CONTEXT } from 'aws-cdk-lib/cx-api';
import type { Construct, IDependable } from 'constructs';
import { CONFIG_VARIABLE, type Config } from '../src/aws/config.ts';
import { bundleHandler, type HandlerName } from './bundle.ts';
import { DEFAULTS } from './defaults.ts';
import type { LoadedJob } from './load-job.ts';
import { allow } from './permissions.ts';
import type { WindowJobProps } from './props.ts';

/** With `shuffle`, other code runs in the same two functions, so the mapping and pending wake-ups carry on. */
const CONSTRUCT_IDS = { ingest: 'Ingest', route: 'Ingest', fire: 'Fire', forward: 'Fire', write: 'Writer' } as const;

export interface JobFunctionSpec {
  readonly handler: HandlerName;
  readonly job: LoadedJob;
  readonly config: Config;
  readonly timeout: Duration;
  readonly statements: readonly PolicyStatement[];
  /** What a deployment has to finish before it changes this function's permissions, and then its code. */
  readonly after?: readonly IDependable[];
}

type CreateFunction = (id: string, config: Config) => LambdaFunction;

/** `ingest` or `fire`, with its bundle, its role and its log group. */
export function createJobFunction(scope: Construct, props: WindowJobProps, spec: JobFunctionSpec): LambdaFunction {
  return withSharedParts(scope, props, spec, (create) => create(CONSTRUCT_IDS[spec.handler], spec.config));
}

/** The writers have one bundle, one role and one log group between them. */
export function createWriterFunctions(
  scope: Construct,
  props: WindowJobProps,
  spec: Omit<JobFunctionSpec, 'handler'>,
): LambdaFunction[] {
  const { config, job } = spec;
  return withSharedParts(scope, props, { ...spec, handler: 'write' }, (create) =>
    Array.from({ length: job.writers }, (_, writer) =>
      create(CONSTRUCT_IDS.write + writer, { ...config, shuffle: config.shuffle && { ...config.shuffle, writer } }),
    ),
  );
}

function withSharedParts<Created>(
  scope: Construct,
  props: WindowJobProps,
  spec: JobFunctionSpec,
  use: (create: CreateFunction) => Created,
): Created {
  const name = CONSTRUCT_IDS[spec.handler];
  const logGroup = new LogGroup(scope, `${name}Logs`, {
    retention: props.logRetention ?? DEFAULTS.logRetentionDays,
    removalPolicy: props.removalPolicy ?? RemovalPolicy.RETAIN,
  });
  const log = allow(['logs:CreateLogStream', 'logs:PutLogEvents'], logGroup.logGroupArn);
  const role = createRole(scope, `${name}Role`, [...spec.statements, log], spec.after ?? []);
  const isStateless = spec.handler === 'route' || spec.handler === 'forward';
  const memorySize = isStateless
    ? (props.routerMemorySize ?? DEFAULTS.routerMemoryMb)
    : (props.memorySize ?? DEFAULTS.memoryMb);

  const directory = mkdtempSync(join(tmpdir(), 'earlyfire-bundle-'));
  try {
    const withEventBus = !isStateless && spec.config.sinks.some((sink) => sink.kind === 'eventbridge');
    bundleHandler(spec.handler, spec.job, withEventBus, directory);
    const code = Code.fromAsset(directory);
    return use((id, config): LambdaFunction => {
      const created = new LambdaFunction(scope, id, {
        description: `earlyfire ${spec.handler}: ${spec.job.name}`,
        runtime: Runtime.NODEJS_24_X,
        architecture: Architecture.ARM_64,
        code,
        handler: 'index.handler',
        memorySize,
        timeout: spec.timeout,
        environment: { ...props.environment, [CONFIG_VARIABLE]: Stack.of(scope).toJsonString(config) },
        role,
        logGroup,
        // Each wake-up arms the next. Lambda would take that chain for a runaway loop and cut it after 16 links.
        recursiveLoop: name === 'Fire' ? RecursiveLoop.ALLOW : undefined,
      });
      Validations.of(created).acknowledge({
        id: 'AwsSolutions-L1',
        reason:
          'The runtime is pinned to a long-term release, so that a CDK update cannot change it under a running job.',
      });
      return created;
    });
  } finally {
    // The CDK has copied the bundle into the cloud assembly by now, unless it was told to use assets where they lie.
    if (!scope.node.tryGetContext(DISABLE_ASSET_STAGING_CONTEXT)) rmSync(directory, { recursive: true, force: true });
  }
}

function createRole(scope: Construct, id: string, statements: PolicyStatement[], after: readonly IDependable[]): Role {
  const role = new Role(scope, id, { assumedBy: new ServicePrincipal('lambda.amazonaws.com') });
  // Inside the role, so that the function waits for it; apart from the default policy, so that the acknowledgement
  // does not cover what users grant later.
  const policy = new Policy(role, 'Job', { roles: [role], statements });
  policy.node.addDependency(...after);
  Validations.of(policy).acknowledge({
    id: 'AwsSolutions-IAM5',
    reason:
      "Schedules and objects are named at run time, and the writers' streams are too many to list. The wildcards stay " +
      "within the job's own group, buckets and streams. " +
      'A key that is known only by its alias is narrowed by a condition on that alias.',
  });
  return role;
}

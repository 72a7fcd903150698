import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Duration, RemovalPolicy, Stack, Validations } from 'aws-cdk-lib';
import { Policy, type PolicyStatement, Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { Architecture, Code, Function as LambdaFunction, RecursiveLoop, Runtime } from 'aws-cdk-lib/aws-lambda';
import { LogGroup } from 'aws-cdk-lib/aws-logs';
import { DISABLE_ASSET_STAGING_CONTEXT } from 'aws-cdk-lib/cx-api';
import type { Construct } from 'constructs';
import { CONFIG_VARIABLE, type Config } from '../src/aws/config.ts';
import { bundleHandler, type HandlerName } from './bundle.ts';
import { DEFAULTS } from './defaults.ts';
import type { LoadedJob } from './load-job.ts';
import { allow } from './permissions.ts';
import type { WindowJobProps } from './props.ts';

const CONSTRUCT_IDS = { ingest: 'Ingest', fire: 'Fire' } as const;

export interface JobFunctionSpec {
  readonly handler: HandlerName;
  readonly job: LoadedJob;
  readonly config: Config;
  readonly timeout: Duration;
  readonly statements: readonly PolicyStatement[];
}

/** One of the job's two functions, with its bundle, its role and its log group. */
export function createJobFunction(scope: Construct, props: WindowJobProps, spec: JobFunctionSpec): LambdaFunction {
  const id = CONSTRUCT_IDS[spec.handler];
  const logGroup = new LogGroup(scope, `${id}Logs`, {
    retention: props.logRetention ?? DEFAULTS.logRetentionDays,
    removalPolicy: props.removalPolicy ?? RemovalPolicy.RETAIN,
  });
  const role = createRole(scope, `${id}Role`, [
    ...spec.statements,
    allow(['logs:CreateLogStream', 'logs:PutLogEvents'], logGroup.logGroupArn),
  ]);

  const directory = mkdtempSync(join(tmpdir(), 'earlyfire-bundle-'));
  try {
    const withEventBus = spec.config.sinks.some((sink) => sink.kind === 'eventbridge');
    bundleHandler(spec.handler, spec.job, withEventBus, directory);
    const created = new LambdaFunction(scope, id, {
      description: `earlyfire ${spec.handler}: ${spec.job.name}`,
      runtime: Runtime.NODEJS_24_X,
      architecture: Architecture.ARM_64,
      code: Code.fromAsset(directory),
      handler: 'index.handler',
      memorySize: props.memorySize ?? DEFAULTS.memoryMb,
      timeout: spec.timeout,
      environment: { ...props.environment, [CONFIG_VARIABLE]: Stack.of(scope).toJsonString(spec.config) },
      role,
      logGroup,
      // Each wake-up arms the next. Lambda would take that chain for a runaway loop and cut it after 16 links.
      recursiveLoop: spec.handler === 'fire' ? RecursiveLoop.ALLOW : undefined,
    });
    Validations.of(created).acknowledge({
      id: 'AwsSolutions-L1',
      reason:
        'The runtime is pinned to a long-term release, so that a CDK update cannot change it under a running job.',
    });
    return created;
  } finally {
    // The CDK has copied the bundle into the cloud assembly by now, unless it was told to use assets where they lie.
    if (!scope.node.tryGetContext(DISABLE_ASSET_STAGING_CONTEXT)) rmSync(directory, { recursive: true, force: true });
  }
}

function createRole(scope: Construct, id: string, statements: PolicyStatement[]): Role {
  const role = new Role(scope, id, { assumedBy: new ServicePrincipal('lambda.amazonaws.com') });
  // Inside the role, so that the function waits for it; apart from the default policy, so that the acknowledgement
  // does not cover what users grant later.
  const policy = new Policy(role, 'Job', { roles: [role], statements });
  Validations.of(policy).acknowledge({
    id: 'AwsSolutions-IAM5',
    reason:
      "Schedules and reject objects are named at run time. Both wildcards stay in the job's own group and bucket. " +
      'A key that is known only by its alias is narrowed by a condition on that alias.',
  });
  return role;
}

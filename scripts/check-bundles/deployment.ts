import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { App, Duration, Stack } from 'aws-cdk-lib';
import { EventBus } from 'aws-cdk-lib/aws-events';
import { Stream } from 'aws-cdk-lib/aws-kinesis';
import { Queue } from 'aws-cdk-lib/aws-sqs';
import { WindowJob } from '../../infra/index.ts';
import { ACCOUNT_ID, arnOf, nameIn } from '../../src/account/service.ts';
import type { Config } from '../../src/aws/config.ts';
import { LOCAL_REGION } from '../../src/local/account.ts';
import { RECOVERY_BUCKET, SEGMENTS_BUCKET } from '../../src/local/s3.ts';
import type { Design } from './design.ts';
import type { Statement } from './iam.ts';
import { nodeOf } from './lambda-node.ts';
import type { SourceKind } from './source.ts';

// biome-ignore lint/suspicious/noExplicitAny: a template is untyped JSON
type Json = any;

export interface DeployedFunction {
  readonly name: 'ingest' | 'fire' | 'writer';
  readonly isShuffled: boolean;
  readonly arn: string;
  /** The binary of the template's runtime. */
  readonly node: string;
  readonly file: string;
  readonly exportName: string;
  readonly timeoutMs: number;
  readonly environment: Record<string, string>;
  statements: Statement[];
}

export interface Deployment {
  readonly ingest: DeployedFunction;
  readonly fire: DeployedFunction;
  /** By the ARN of the stream that each is mapped to. */
  readonly writers: ReadonlyMap<string, DeployedFunction>;
  readonly heartbeat: unknown;
}

export interface Synthesized {
  readonly resources: Json;
  readonly outdir: string;
}

/** A release's construct, and the folder with the copy of the jobs that it is to bundle. */
export interface Release {
  readonly WindowJob: typeof WindowJob;
  readonly jobs: string;
}

export const THIS_RELEASE: Release = { WindowJob, jobs: import.meta.dirname };

/** A job with every kind of sink. */
export function synthesize(release: Release, source: SourceKind, design: Design, outdir: string): Synthesized {
  const app = new App({ outdir, context: { 'aws:cdk:enable-asset-metadata': true } });
  const stack = new Stack(app, 'Check');
  new release.WindowJob(stack, 'Job', {
    entry: join(release.jobs, design.jobFile),
    shuffle: design.shuffle,
    source: source === 'kinesis' ? new Stream(stack, 'Events') : sourceQueue(stack),
    sinks: [new Stream(stack, 'OutStream'), new Queue(stack, 'OutQueue'), new EventBus(stack, 'OutBus')],
  });
  const template = JSON.parse(readFileSync(app.synth().getStackByName('Check').templateFullPath, 'utf8'));
  return { resources: template.Resources, outdir };
}

function sourceQueue(stack: Stack): Queue {
  const deadLetterQueue = { queue: new Queue(stack, 'EventsDeadLetters'), maxReceiveCount: 5 };
  return new Queue(stack, 'Events', { visibilityTimeout: Duration.minutes(1), deadLetterQueue });
}

/** Does CloudFormation's part: each reference becomes the name or ARN of the local resource that `local` describes. */
export function deploy({ resources, outdir }: Synthesized, local: Config, deadLettersUrl: string): Deployment {
  const deadLetters = { Ref: deadLettersUrl, Arn: arnOf('sqs', nameIn(deadLettersUrl)) };
  const physical: Physical = { ...physicalResources(local), EventsDeadLetters: deadLetters };
  for (const [id, { Type, Properties }] of Object.entries<Json>(resources)) {
    // These keep the template's own names, which its configuration and its policies have to agree with.
    if (Type === 'AWS::Kinesis::Stream' && Properties.Name !== undefined) {
      physical[withoutHash(id)] = { Arn: arnOf('kinesis', `stream/${Properties.Name}`) };
    }
  }
  const resolved = (name: string): Json => {
    const id = Object.keys(resources).find((candidate) => withoutHash(candidate) === name);
    return resources[id ?? ''];
  };
  const deployFunction = (name: DeployedFunction['name'], id: string): DeployedFunction => {
    const { Properties: properties, Metadata: metadata } = resolved(id);
    const [module, exportName] = properties.Handler.split('.');
    const role = properties.Role['Fn::GetAtt'][0];
    const policies = Object.values<Json>(resources).filter(
      ({ Type, Properties }) => Type === 'AWS::IAM::Policy' && Properties.Roles.some(({ Ref }: Json) => Ref === role),
    );
    return {
      name,
      isShuffled: resolved('JobSegments') !== undefined,
      arn: arnOf('lambda', `function:${name}`),
      node: nodeOf(properties.Runtime),
      file: join(outdir, metadata['aws:asset:path'], `${module}.mjs`),
      exportName,
      timeoutMs: properties.Timeout * 1000,
      environment: resolve(properties.Environment.Variables, physical),
      statements: policies.flatMap(({ Properties }) => resolve(Properties.PolicyDocument.Statement, physical)),
    };
  };
  const writers = new Map<string, DeployedFunction>();
  for (const { Type, Properties } of Object.values<Json>(resources)) {
    const id = Type === 'AWS::Lambda::EventSourceMapping' ? withoutHash(Properties.FunctionName.Ref) : '';
    if (id.startsWith('JobWriter'))
      writers.set(resolve(Properties.EventSourceArn, physical), deployFunction('writer', id));
  }
  return {
    writers,
    ingest: deployFunction('ingest', 'JobIngest'),
    fire: deployFunction('fire', 'JobFire'),
    heartbeat: JSON.parse(resolved('JobWakeUpsHeartbeat').Properties.Target.Input),
  };
}

type Physical = Record<string, { readonly Ref?: string | undefined; readonly Arn?: string | undefined }>;

function physicalResources(local: Config): Physical {
  const { stateTable, resultsTable, rejectsBucket, scheduler, source, sinks } = local;
  const named = (resource: Json): Physical[string] => ({
    Ref: resource.streamName ?? resource.queueUrl,
    Arn: resource.arn,
  });
  const table = (name?: string): Physical[string] => ({ Ref: name, Arn: arnOf('dynamodb', `table/${name}`) });
  return {
    'AWS::Partition': { Ref: 'aws' },
    'AWS::Region': { Ref: LOCAL_REGION },
    'AWS::AccountId': { Ref: ACCOUNT_ID },
    Events: named(source),
    OutStream: named(sinks.find(({ kind }) => kind === 'kinesis')),
    OutQueue: named(sinks.find(({ kind }) => kind === 'sqs')),
    OutBus: { Arn: arnOf('events', 'event-bus/results') },
    JobState: table(stateTable),
    JobResults: table(resultsTable?.name),
    JobRejects: { Ref: rejectsBucket, Arn: `arn:aws:s3:::${rejectsBucket}` },
    JobRecovery: { Ref: RECOVERY_BUCKET, Arn: `arn:aws:s3:::${RECOVERY_BUCKET}` },
    JobSegments: { Ref: SEGMENTS_BUCKET, Arn: `arn:aws:s3:::${SEGMENTS_BUCKET}` },
    JobWakeUpsGroup: { Ref: scheduler.group },
    JobWakeUpsRole: { Arn: scheduler.roleArn },
    JobWakeUpsTimers: { Ref: local.timerQueueUrl, Arn: arnOf('sqs', 'timers') },
    JobWakeUpsDeadLetters: { Arn: arnOf('sqs', 'dead-letters') },
    JobFire: { Arn: local.fireFunctionArn },
    JobFireLogs: { Arn: arnOf('logs', 'log-group:fire:*') },
    JobWriterLogs: { Arn: arnOf('logs', 'log-group:writer:*') },
    JobIngestLogs: { Arn: arnOf('logs', 'log-group:ingest:*') },
  };
}

function resolve(value: Json, physical: Physical): Json {
  if (Array.isArray(value)) return value.map((item) => resolve(item, physical));
  if (typeof value !== 'object' || value === null) return value;
  if (value['Fn::Join']) return resolve(value['Fn::Join'][1], physical).join(value['Fn::Join'][0]);
  const [id, attribute] = value.Ref ? [value.Ref, 'Ref'] : (value['Fn::GetAtt'] ?? []);
  if (id === undefined) {
    return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, resolve(inner, physical)]));
  }
  const found = physical[withoutHash(id)]?.[attribute as 'Ref' | 'Arn'];
  if (found === undefined) throw new Error(`The template uses ${id}.${attribute}. Add it to physicalResources.`);
  return found;
}

function withoutHash(logicalId: string): string {
  return logicalId.replace(/[0-9A-F]{8}$/, '');
}

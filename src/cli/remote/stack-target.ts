import { CloudFormationClient, DescribeStacksCommand, type Stack } from '@aws-sdk/client-cloudformation';
import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { KinesisClient } from '@aws-sdk/client-kinesis';
import { SQSClient } from '@aws-sdk/client-sqs';
import { NodeHttpHandler } from '@smithy/node-http-handler';
import { isNamed } from '../../aws/clients.ts';
import { MANIFEST_OUTPUT_DESCRIPTION, type Manifest } from '../../aws/config.ts';
import type { ResultRow } from '../../aws/result-row.ts';
import { createResultsReader, type ResultsReader } from '../../reader.ts';
import { messageOf, show } from '../../windowing/errors.ts';
import { UsageError } from '../terminal/terminal.ts';
import type { Access, StackPlace } from './access.ts';
import { followStream } from './follow-stream.ts';
import { followTable } from './follow-table.ts';
import { checkProfile } from './profile.ts';
import { queueDestination } from './queue-destination.ts';
import { deployedStreamDestination } from './stream-destination.ts';
import type { Destination, Target } from './target.ts';

export interface StackQuery {
  readonly stack: string;
  /** A job's name, or the id of its construct. */
  readonly name: string | undefined;
  readonly profile: string | undefined;
  readonly region: string | undefined;
}

interface Settings extends Pick<StackQuery, 'profile' | 'region'> {
  readonly requestHandler: NodeHttpHandler;
}

interface Deployed {
  /** The construct's path, as its output's name spells it. */
  readonly id: string;
  readonly manifest: Manifest;
}

const CONNECTION_TIMEOUT_MS = 10_000;
const SILENCE_TIMEOUT_MS = 60_000;

export async function findInStack(query: StackQuery): Promise<Target> {
  const { env } = process;
  env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  await checkProfile(query.profile);
  const settings = {
    profile: query.profile,
    // The AWS CLI reads the last of these, and the SDK does not. With none, the SDK takes the profile's.
    region: query.region || env.AWS_REGION || env.AWS_DEFAULT_REGION || undefined,
    requestHandler: new NodeHttpHandler({
      connectionTimeout: CONNECTION_TIMEOUT_MS,
      socketTimeout: SILENCE_TIMEOUT_MS,
    }),
  };
  try {
    const { stack, region } = await describeStack(query.stack, settings);
    const { id, manifest } = choose(jobsIn(stack, query.stack), query);
    const isChanging = stack?.StackStatus?.endsWith('_IN_PROGRESS') === true;
    return targetOf(manifest, { name: query.stack, constructId: id, isChanging }, { ...settings, region });
  } catch (error) {
    settings.requestHandler.destroy();
    throw error;
  }
}

async function describeStack(name: string, settings: Settings): Promise<{ stack: Stack | undefined; region: string }> {
  const client = new CloudFormationClient(settings);
  const region = await client.config.region().catch((error): never => {
    throw new UsageError(`${messageOf(error)}. Give --region, set AWS_REGION, or put a region in the AWS profile.`);
  });
  try {
    return { stack: (await client.send(new DescribeStacksCommand({ StackName: name }))).Stacks?.[0], region };
  } catch (error) {
    const message = messageOf(error).replace(/\.$/, '');
    if (message.endsWith('does not exist')) {
      throw new UsageError(`There is no stack ${show(name)} in ${region}. Check its name, --region and --profile.`);
    }
    const fix = isNamed(error, 'CredentialsProviderError') ? ' Sign in to AWS, or give --profile.' : '';
    throw new Error(`Cannot look up the stack ${show(name)} in ${region}: ${message}.${fix}`, { cause: error });
  }
}

function jobsIn(stack: Stack | undefined, name: string): Deployed[] {
  const jobs = (stack?.Outputs ?? []).flatMap(({ Description, OutputKey = '', OutputValue = '' }): Deployed | [] => {
    if (Description !== MANIFEST_OUTPUT_DESCRIPTION) return [];
    try {
      return { id: OutputKey.replace(/Manifest[0-9A-F]{8}$/, ''), manifest: Object(JSON.parse(OutputValue)) };
    } catch {
      throw new UsageError(`The output ${OutputKey} of the stack ${show(name)} is not JSON. Deploy the stack again.`);
    }
  });
  if (jobs.length > 0) return jobs;
  throw new UsageError(
    `The stack ${show(name)} (${stack?.StackStatus}) has no earlyfire job among its outputs. ` +
      'Name the stack, or the nested stack, that holds the WindowJob, once it has been deployed.',
  );
}

function choose(jobs: readonly Deployed[], { stack, name }: StackQuery): Deployed {
  const byId = jobs.filter(({ id }): boolean => id === name?.replace(/[^A-Za-z0-9]/g, ''));
  const byName = jobs.filter(({ manifest }): boolean => name === undefined || manifest.job === name);
  const [chosen, another] = byName.length === 1 || byId.length === 0 ? byName : byId;
  if (chosen === undefined || another !== undefined) {
    const problem = chosen === undefined ? `no job ${show(name)}` : `several jobs${name ? ` named ${show(name)}` : ''}`;
    const choices = jobs.map(({ id, manifest }): string => `${manifest.job} (${id})`).join(', ');
    throw new UsageError(`The stack ${show(stack)} has ${problem}. Give --job a name or an id from: ${choices}.`);
  }
  if (chosen.manifest.format !== 1) {
    throw new UsageError(`${chosen.id} was deployed by a newer earlyfire than this one. Upgrade earlyfire.`);
  }
  return chosen;
}

function targetOf(manifest: Manifest, stack: StackPlace, settings: Settings): Target {
  const { job, source, sinks, resultsTable: table, timeZone, isProcess } = manifest;
  // A stream or queue may be in another region than its stack.
  const near = (arn: string): Settings => ({ ...settings, region: arn.split(':')[3] || settings.region });
  const stream = sinks.find((sink) => sink.kind === 'kinesis');
  const reader = (): ResultsReader => {
    if (table !== undefined) return createResultsReader({ table, client: new DynamoDBClient(settings) });
    const fix = stream === undefined ? '' : ', or follow its stream with earlyfire tail';
    throw new UsageError(`${job} has no results table to read. Deploy it without resultsTable: false${fix}.`);
  };
  return {
    windows: { timeZone, kind: isProcess && 'process' },
    async destination(notice): Promise<Destination> {
      if (source.kind === 'kinesis') {
        return deployedStreamDestination(new KinesisClient(near(source.arn)), source, notice);
      }
      return queueDestination(new SQSClient({ ...near(source.arn), useQueueUrlAsEndpoint: false }), source.queueUrl);
    },
    async rows({ key, ...query }): Promise<ResultRow[]> {
      return (await reader().list(key, { ...query, newestFirst: true })).reverse();
    },
    windowRows: async ({ at, final }): Promise<ResultRow[]> => reader().window(at, { final }),
    async follow(following): Promise<void> {
      if (stream !== undefined) return followStream(new KinesisClient(near(stream.arn)), stream, job, following);
      if (table !== undefined) return followTable(new DynamoDBClient(settings), table, following);
      throw new UsageError(
        `${job} has neither a stream among its sinks nor a results table. Add one: tail does not read a queue, ` +
          'since that would take messages from its consumer.',
      );
    },
    access: async (): Promise<Access> => ({
      manifest,
      stack,
      connect: (_service, create, arn = '') => create(near(arn)),
    }),
    close: (): void => settings.requestHandler.destroy(),
  };
}

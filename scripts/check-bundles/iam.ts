import { arnOf } from '../../src/account/service.ts';
import { jsonOf, operationOf, type Request } from '../../src/local/http.ts';

export interface Statement {
  readonly Effect: string;
  readonly Action: string | string[];
  readonly Resource: string | string[];
  readonly Condition?: Record<string, Record<string, string>>;
}

/** One question that IAM would be asked about a call. */
export interface Access {
  readonly action: string;
  readonly resource: string;
  readonly context?: Record<string, string>;
}

interface Input {
  readonly TableName?: string;
  readonly RequestItems?: object;
  readonly StreamARN?: string;
  readonly StreamName?: string;
  readonly QueueUrl?: string;
  readonly GroupName?: string;
  readonly Target?: { readonly RoleArn: string };
  readonly Entries?: readonly { readonly EventBusName: string }[];
}

const S3_ACTIONS: Readonly<Record<string, string>> = {
  'PUT PutObject': 's3:PutObject',
  'GET GetObject': 's3:GetObject',
  'DELETE DeleteObject': 's3:DeleteObject',
  'GET list-type=2': 's3:ListBucket',
};

/** What a request needs. One that is not understood needs an action that no policy gives. */
export function accessesOf(service: string, request: Request): Access[] {
  const path = decodeURIComponent(request.url.split('?')[0] ?? '');
  const unknown = [{ action: `${service}:Unknown`, resource: `${request.method} ${request.url}` }];
  if (service === 's3') {
    const query = new URLSearchParams(request.url.split('?')[1]);
    const action = S3_ACTIONS[`${request.method} ${query.get('x-id') ?? `list-type=${query.get('list-type')}`}`];
    return action ? [{ action, resource: `arn:aws:s3:::${path.slice(1).replace(/\/$/, '')}` }] : unknown;
  }
  const input = jsonOf<Input>(request);
  if (service === 'scheduler') {
    if (request.method !== 'POST' || !path.startsWith('/schedules/')) return unknown;
    const schedule = `schedule/${input.GroupName ?? 'default'}/${path.slice('/schedules/'.length)}`;
    const context = { 'iam:PassedToService': 'scheduler.amazonaws.com' };
    return [
      { action: 'scheduler:CreateSchedule', resource: arnOf('scheduler', schedule) },
      { action: 'iam:PassRole', resource: String(input.Target?.RoleArn), context },
    ];
  }
  // SQS authorizes a batch as the single call.
  const operation = service === 'sqs' ? operationOf(request).replace(/Batch$/, '') : operationOf(request);
  const accesses = resourcesOf(service, input).map((resource) => ({ action: `${service}:${operation}`, resource }));
  return accesses.length > 0 ? accesses : unknown;
}

function resourcesOf(service: string, input: Input): string[] {
  const tables = input.TableName ? [input.TableName] : Object.keys(input.RequestItems ?? {});
  const byService: Record<string, (string | undefined)[]> = {
    dynamodb: tables.map((table) => arnOf('dynamodb', `table/${table}`)),
    kinesis: [input.StreamARN, input.StreamName && arnOf('kinesis', `stream/${input.StreamName}`)],
    sqs: [input.QueueUrl && arnOf('sqs', input.QueueUrl.split('/').at(-1) ?? '')],
    events: input.Entries?.map((entry) => entry.EventBusName ?? 'default') ?? [],
  };
  return [...new Set(byService[service])].filter((resource) => resource !== undefined);
}

/** IAM's evaluation, for as much of its language as the construct writes. Anything else is an error. */
export function isAllowed(statements: readonly Statement[], { action, resource, context = {} }: Access): boolean {
  return statements.some((statement): boolean => {
    const { StringEquals: equalities = {}, ...otherConditions } = statement.Condition ?? {};
    if (statement.Effect !== 'Allow' || Object.keys(otherConditions).length > 0) {
      throw new Error(`This check cannot evaluate the statement ${JSON.stringify(statement)}.`);
    }
    return (
      matchesAny(statement.Action, action) &&
      matchesAny(statement.Resource, resource) &&
      Object.entries(equalities).every(([key, value]) => context[key] === value)
    );
  });
}

function matchesAny(patterns: string | string[], value: string): boolean {
  return [patterns]
    .flat()
    .some((pattern) => (pattern.endsWith('*') ? value.startsWith(pattern.slice(0, -1)) : value === pattern));
}

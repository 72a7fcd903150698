import { CloudFormationClient, ListStackResourcesCommand } from '@aws-sdk/client-cloudformation';
import type { StackPlace } from '../../remote/access.ts';
import type { FunctionRole } from '../report.ts';
import { type Asking, orNote } from './asking.ts';

/** The physical names of what the construct created. Every release has kept the logical ids by which they are found. */
export interface Resources {
  stateTable?: string | undefined;
  segmentsBucket?: string | undefined;
  wakeUpDeadLetters?: string;
  scheduleGroup?: string;
  heartbeat?: string;
  readonly functions: JobFunction[];
  readonly logGroups: Map<FunctionRole, string>;
  /** Their ids in the alarm inventory, by their names in CloudWatch. */
  readonly alarms: Map<string, string>;
}

export interface JobFunction {
  readonly role: FunctionRole;
  /** Such as `ingest` or `writer 3`. */
  readonly label: string;
  readonly name: string;
}

const HASH = /[0-9A-F]{8}$/;
const SINGLES = [
  ['stateTable', 'AWS::DynamoDB::Table', 'State'],
  ['segmentsBucket', 'AWS::S3::Bucket', 'Segments'],
  ['wakeUpDeadLetters', 'AWS::SQS::Queue', 'WakeUpsDeadLetters'],
  ['scheduleGroup', 'AWS::Scheduler::ScheduleGroup', 'WakeUpsGroup'],
  ['heartbeat', 'AWS::Scheduler::Schedule', 'WakeUpsHeartbeat'],
] as const;

export async function findResources(asking: Asking): Promise<Resources> {
  const { stack, manifest } = asking;
  const { stateTable, segmentsBucket } = manifest;
  const found: Resources = { stateTable, segmentsBucket, functions: [], logGroups: new Map(), alarms: new Map() };
  if (stack === undefined) return found;
  const what = "the stack's resources, and so its alarms, functions and logs";
  await orNote(asking, what, 'cloudformation:ListStackResources', (): Promise<void> => list(asking, stack, found));
  return found;
}

async function list({ connect }: Asking, { name, constructId }: StackPlace, found: Resources): Promise<void> {
  const client = connect('cloudformation', (settings): CloudFormationClient => new CloudFormationClient(settings));
  let token: string | undefined;
  do {
    const page = await client.send(new ListStackResourcesCommand({ StackName: name, NextToken: token }));
    for (const resource of page.StackResourceSummaries ?? []) {
      const { LogicalResourceId: id = '', PhysicalResourceId: physical, ResourceType: type = '' } = resource;
      if (physical === undefined || !id.startsWith(constructId)) continue;
      const path = id.slice(constructId.length).replace(HASH, '');
      // The CDK leaves out a part of the path with which the part before it ends, as in a job named OrderState.
      const whole = path || (/(State|Segments|Ingest|Fire)$/.exec(constructId)?.[0] ?? '');
      take(found, type, whole, physical);
    }
    token = page.NextToken;
  } while (token);
}

function take(found: Resources, type: string, path: string, name: string): void {
  for (const [field, ...wanted] of SINGLES) if (type === wanted[0] && path === wanted[1]) found[field] ??= name;
  if (type === 'AWS::CloudWatch::Alarm' && path.startsWith('Alarms')) {
    found.alarms.set(name, path.slice('Alarms'.length));
  }
  const [, owner, suffix] = /^(Ingest|Fire|Writer)(\d*|Logs)$/.exec(path) ?? [];
  if (owner === undefined) return;
  const role = owner.toLowerCase() as FunctionRole;
  if (type === 'AWS::Logs::LogGroup' && suffix === 'Logs') found.logGroups.set(role, name);
  if (type === 'AWS::Lambda::Function') found.functions.push({ role, label: `${role} ${suffix}`.trim(), name });
}

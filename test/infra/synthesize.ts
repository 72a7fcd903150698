import { mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { App, Duration, Stack, type StackProps } from 'aws-cdk-lib';
import type { Template } from 'aws-cdk-lib/assertions';
import { Queue, type QueueProps } from 'aws-cdk-lib/aws-sqs';

// biome-ignore lint/suspicious/noExplicitAny: a template is untyped JSON
export type Json = any;

const scratch = process.env.EARLYFIRE_SCRATCH ?? tmpdir();

export const AREA_SALES = join(import.meta.dirname, '../../examples/area-sales/job.ts');

export function newApp(context?: Record<string, string>) {
  return new App({ outdir: mkdtempSync(join(scratch, 'out-')), context });
}

export function newStack(props?: StackProps) {
  return new Stack(newApp(), 'Shop', props);
}

export function jobFile(code: string, name = 'job.ts') {
  const file = join(mkdtempSync(join(scratch, "a user's dir ")), name);
  writeFileSync(file, code);
  return file;
}

export function sourceQueue(stack: Stack, props: QueueProps = {}) {
  const deadLetterQueue = { queue: new Queue(stack, 'Dead', { fifo: props.fifo }), maxReceiveCount: 5 };
  return new Queue(stack, 'Orders', { visibilityTimeout: Duration.minutes(6), deadLetterQueue, ...props });
}

/** A template's value with each reference as `<Name>` or `<Name.Attribute>`, without the logical id's hash. */
export function plain(value: Json): Json {
  const name = (id: string) => id.replace(/[0-9A-F]{8}$/, '');
  if (Array.isArray(value)) return value.map(plain);
  if (typeof value !== 'object' || value === null) return value;
  if (value.Ref) return `<${name(value.Ref)}>`;
  if (value['Fn::GetAtt']) return `<${name(value['Fn::GetAtt'][0])}.${value['Fn::GetAtt'][1]}>`;
  if (value['Fn::Join']) return plain(value['Fn::Join'][1]).join(value['Fn::Join'][0]);
  return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, plain(inner)]));
}

/** The resource whose logical id is `name` and a hash. */
export function resource(template: Template, name: string): Json {
  const entries = Object.entries(template.toJSON().Resources);
  return plain(entries.find(([id]) => id.replace(/[0-9A-F]{8}$/, '') === name)?.[1]);
}

export function resources(template: Template, type: string): Json[] {
  return Object.values(template.findResources(type)).map((found) => plain(found.Properties));
}

export function configOf(template: Template, name: string): Json {
  return JSON.parse(resource(template, name).Properties.Environment.Variables.EARLYFIRE_CONFIG);
}

/** Every action that a role is given, by resource. */
export function grantsOf(template: Template, role: string) {
  const grants: Record<string, string[]> = {};
  for (const policy of resources(template, 'AWS::IAM::Policy').filter(({ Roles }) => Roles.includes(`<${role}>`))) {
    for (const { Action, Resource } of policy.PolicyDocument.Statement) {
      for (const arn of [Resource].flat()) grants[arn] = [...new Set([grants[arn] ?? [], Action].flat())].sort();
    }
  }
  return grants;
}

import { PolicyStatement } from 'aws-cdk-lib/aws-iam';
import type { IAlias, IKey } from 'aws-cdk-lib/aws-kms';

/** The CDK's `grant` methods give whole families of actions; these give only the calls that are made. */
export function allow(actions: string[], resource: string, conditions?: Record<string, unknown>): PolicyStatement {
  return new PolicyStatement({ actions, resources: [resource], conditions });
}

export function allowKey(actions: string[], key: Pick<IKey, 'keyArn'> | undefined): PolicyStatement[] {
  if (key === undefined) return [];
  // An alias's ARN identifies no key in a policy. The key is then any in that account and region that has the alias.
  const [, prefix, alias] = /^(.*:)(alias\/.*)$/.exec(key.keyArn) ?? [];
  const aliasName = alias ?? (key as Partial<IAlias>).aliasName;
  if (aliasName === undefined) return [allow(actions, key.keyArn)];
  const anyKey = `${prefix ?? key.keyArn.slice(0, key.keyArn.lastIndexOf(':') + 1)}key/*`;
  return [allow(actions, anyKey, { 'ForAnyValue:StringEquals': { 'kms:ResourceAliases': aliasName } })];
}

export const KEY_READ = ['kms:Decrypt'];
export const KEY_WRITE = ['kms:Decrypt', 'kms:GenerateDataKey'];

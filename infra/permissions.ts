import { PolicyStatement } from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';

/** The CDK's `grant` methods give whole families of actions; these give only the calls that are made. */
export function allow(actions: string[], resource: string, conditions?: Record<string, unknown>): PolicyStatement {
  return new PolicyStatement({ actions, resources: [resource], conditions });
}

export function allowKey(actions: string[], key: Pick<IKey, 'keyArn'> | undefined): PolicyStatement[] {
  return key ? [allow(actions, key.keyArn)] : [];
}

export const KEY_READ = ['kms:Decrypt'];
export const KEY_WRITE = ['kms:Decrypt', 'kms:GenerateDataKey'];

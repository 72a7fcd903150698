import { type Duration, RemovalPolicy, Validations } from 'aws-cdk-lib';
import { AttributeType, BillingMode, Table, TableEncryption, type TableProps } from 'aws-cdk-lib/aws-dynamodb';
import type { PolicyStatement } from 'aws-cdk-lib/aws-iam';
import { BlockPublicAccess, Bucket, BucketEncryption } from 'aws-cdk-lib/aws-s3';
import type { Construct } from 'constructs';
import { EXPIRY_ATTRIBUTE, PARTITION_KEY, SORT_KEY } from '../src/aws/config.ts';
import { WINDOW_INDEX } from '../src/aws/result-row.ts';
import { allow, allowKey, KEY_WRITE } from './permissions.ts';
import type { WindowJobProps } from './props.ts';

const STATE_ACTIONS = ['GetItem', 'PutItem', 'BatchGetItem', 'BatchWriteItem', 'Query'];

export interface Storage {
  readonly stateTable: Table;
  readonly resultsTable: Table | undefined;
  readonly rejectsBucket: Bucket;
  readonly use: PolicyStatement[];
}

/** The construct ids here decide logical ids. Changing one, or a table's keys, would replace users' data. */
export function createStorage(scope: Construct, props: WindowJobProps): Storage {
  const { encryptionKey, removalPolicy = RemovalPolicy.RETAIN } = props;
  const tableProps: TableProps = {
    partitionKey: { name: PARTITION_KEY, type: AttributeType.STRING },
    sortKey: { name: SORT_KEY, type: AttributeType.STRING },
    billingMode: BillingMode.PAY_PER_REQUEST,
    pointInTimeRecoverySpecification: { pointInTimeRecoveryEnabled: true },
    ...(encryptionKey && { encryption: TableEncryption.CUSTOMER_MANAGED, encryptionKey }),
    removalPolicy,
  };
  const stateTable = new Table(scope, 'State', tableProps);
  // Always on, because DynamoDB lets the setting change only once an hour. A row without the attribute stays.
  const resultsProps = { ...tableProps, timeToLiveAttribute: EXPIRY_ATTRIBUTE };
  const resultsTable = props.resultsTable === false ? undefined : new Table(scope, 'Results', resultsProps);
  if (props.resultsByWindow) {
    resultsTable?.addGlobalSecondaryIndex({
      indexName: WINDOW_INDEX.name,
      partitionKey: { name: WINDOW_INDEX.partitionKey.name, type: AttributeType.STRING },
      sortKey: { name: WINDOW_INDEX.sortKey.name, type: AttributeType.NUMBER },
    });
  }

  const rejectsBucket = createBucket(scope, 'Rejects', props, props.rejectsExpireAfter);

  const use = [
    allow(
      STATE_ACTIONS.map((action) => `dynamodb:${action}`),
      stateTable.tableArn,
    ),
    ...(resultsTable ? [allow(['dynamodb:PutItem'], resultsTable.tableArn)] : []),
    allow(['s3:PutObject'], rejectsBucket.arnForObjects('*')),
    ...allowKey(KEY_WRITE, encryptionKey),
  ];
  return { stateTable, resultsTable, rejectsBucket, use };
}

export function createBucket(scope: Construct, id: string, props: WindowJobProps, expiration?: Duration): Bucket {
  const { encryptionKey, removalPolicy = RemovalPolicy.RETAIN } = props;
  const bucket = new Bucket(scope, id, {
    blockPublicAccess: BlockPublicAccess.BLOCK_ALL,
    enforceSSL: true,
    ...(encryptionKey
      ? { encryption: BucketEncryption.KMS, encryptionKey, bucketKeyEnabled: true }
      : { encryption: BucketEncryption.S3_MANAGED }),
    lifecycleRules: expiration && [{ expiration }],
    removalPolicy,
    autoDeleteObjects: removalPolicy === RemovalPolicy.DESTROY,
  });
  Validations.of(bucket).acknowledge({
    id: 'AwsSolutions-S1',
    reason: 'Only the job writes here. Access logs would need a second bucket per job; CloudTrail can audit reads.',
  });
  return bucket;
}

import { Duration, RemovalPolicy, Validations } from 'aws-cdk-lib';
import { AttributeType, BillingMode, Table, TableEncryption, type TableProps } from 'aws-cdk-lib/aws-dynamodb';
import type { PolicyStatement } from 'aws-cdk-lib/aws-iam';
import { BlockPublicAccess, Bucket, BucketEncryption, type LifecycleRule } from 'aws-cdk-lib/aws-s3';
import type { Construct } from 'constructs';
import { EXPIRY_ATTRIBUTE, PARTITION_KEY, SORT_KEY } from '../src/aws/config.ts';
import { WINDOW_INDEX } from '../src/aws/result-row.ts';
import { allow, allowKey, KEY_WRITE } from './permissions.ts';
import type { WindowJobProps } from './props.ts';

const STATE_ACTIONS = ['GetItem', 'PutItem', 'BatchGetItem', 'BatchWriteItem', 'Query'];
/** What the job writes, and what Lambda writes of a batch that it gave up on. */
const REJECT_PREFIXES = ['rejects/', 'aws/'];
const LONGEST_RETENTION_DAYS = 365;
/** An envelope is stored before its record is put, and Kinesis may keep a record beyond its retention. */
const ENVELOPE_MARGIN_DAYS = 2;

export interface Storage {
  readonly stateTable: Table;
  readonly resultsTable: Table | undefined;
  readonly rejectsBucket: Bucket;
  readonly recoveryBucket: Bucket;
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
    deletionProtection: removalPolicy !== RemovalPolicy.DESTROY,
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

  const rejectsBucket = createBucket(scope, 'Rejects', props, rejectsLifecycle(props));
  // Apart from the table, so that it stays as it is when the table is put back.
  const recoveryBucket = createBucket(scope, 'Recovery', props);

  const use = [
    allow(
      STATE_ACTIONS.map((action) => `dynamodb:${action}`),
      stateTable.tableArn,
    ),
    ...(resultsTable ? [allow(['dynamodb:PutItem'], resultsTable.tableArn)] : []),
    allow(['s3:PutObject'], rejectsBucket.arnForObjects('*')),
    allow(['s3:GetObject', 's3:PutObject'], recoveryBucket.arnForObjects('witness/*')),
    // Without this, S3 reports a missing object as a denial.
    allow(['s3:ListBucket'], recoveryBucket.bucketArn),
    ...allowKey(KEY_WRITE, encryptionKey),
  ];
  return { stateTable, resultsTable, rejectsBucket, recoveryBucket, use };
}

function rejectsLifecycle(props: WindowJobProps): LifecycleRule[] | undefined {
  const { rejectsExpireAfter: expiration, shuffleRetention = Duration.days(1) } = props;
  if (!props.shuffle) return expiration && [{ expiration }];
  const retentionDays = shuffleRetention.isUnresolved()
    ? LONGEST_RETENTION_DAYS
    : Math.ceil(shuffleRetention.toDays({ integral: false }));
  // Of two rules for one object S3 follows the shorter, so the rejects' rule must not cover the envelopes.
  return [
    ...(expiration ? REJECT_PREFIXES.map((prefix): LifecycleRule => ({ prefix, expiration })) : []),
    { prefix: 'envelopes/', expiration: Duration.days(retentionDays + ENVELOPE_MARGIN_DAYS) },
  ];
}

export function createBucket(
  scope: Construct,
  id: string,
  props: WindowJobProps,
  lifecycleRules?: LifecycleRule[],
): Bucket {
  const { encryptionKey, removalPolicy = RemovalPolicy.RETAIN } = props;
  const bucket = new Bucket(scope, id, {
    blockPublicAccess: BlockPublicAccess.BLOCK_ALL,
    enforceSSL: true,
    ...(encryptionKey
      ? { encryption: BucketEncryption.KMS, encryptionKey, bucketKeyEnabled: true }
      : { encryption: BucketEncryption.S3_MANAGED }),
    lifecycleRules,
    removalPolicy,
    autoDeleteObjects: removalPolicy === RemovalPolicy.DESTROY,
  });
  Validations.of(bucket).acknowledge({
    id: 'AwsSolutions-S1',
    reason: 'Only the job writes here. Access logs would need a second bucket per job; CloudTrail can audit reads.',
  });
  return bucket;
}

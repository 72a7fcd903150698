import { ArnFormat, Duration, RemovalPolicy, Stack, Validations } from 'aws-cdk-lib';
import { Policy, type PolicyStatement, Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import type { DestinationConfig, Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { CfnSchedule, CfnScheduleGroup } from 'aws-cdk-lib/aws-scheduler';
import { Queue, QueueEncryption } from 'aws-cdk-lib/aws-sqs';
import { Construct } from 'constructs';
import { type Config, HEARTBEAT_PAYLOAD } from '../src/aws/config.ts';
import { DEFAULTS } from './defaults.ts';
import { allow } from './permissions.ts';

const SCHEDULER = 'scheduler.amazonaws.com';
const QUEUE_SECURITY = { encryption: QueueEncryption.SQS_MANAGED, enforceSSL: true } as const;

export interface WakeUpsProps {
  readonly groupName: string;
  readonly preciseTimers: boolean;
  readonly fireTimeout: Duration;
}

/**
 * Everything that calls `fire`. It comes in two steps because `fire` must know the scheduler's role and the role must
 * know `fire`: the role's permissions are a resource of their own, on which `fire` does not depend.
 */
export class WakeUps extends Construct {
  readonly deadLetterQueue: Queue;
  readonly config: Pick<Config, 'scheduler' | 'timerQueueUrl'>;
  /** For both functions. */
  readonly arm: PolicyStatement[];
  /** For `fire`. */
  readonly receive: PolicyStatement[];
  private readonly group: CfnScheduleGroup;
  private readonly role: Role;
  private readonly timerQueue: Queue | undefined;

  constructor(scope: Construct, id: string, props: WakeUpsProps) {
    super(scope, id);
    const stack = Stack.of(this);
    // Entries hold no state, and any that outlived the stack would call a function that is gone.
    this.group = new CfnScheduleGroup(this, 'Group', { name: props.groupName });
    this.group.applyRemovalPolicy(RemovalPolicy.DESTROY);
    this.role = new Role(this, 'Role', {
      assumedBy: new ServicePrincipal(SCHEDULER, {
        conditions: {
          StringEquals: { 'aws:SourceAccount': stack.account, 'aws:SourceArn': this.group.attrArn },
        },
      }),
    });
    this.deadLetterQueue = new Queue(this, 'DeadLetters', { ...QUEUE_SECURITY, retentionPeriod: Duration.days(14) });
    Validations.of(this.deadLetterQueue).acknowledge({
      id: 'AwsSolutions-SQS3',
      reason: 'This is the dead-letter queue of the schedules and of the fire function.',
    });
    this.timerQueue = props.preciseTimers ? this.createTimerQueue(props.fireTimeout) : undefined;

    const { queueArn: deadLetterQueueArn } = this.deadLetterQueue;
    this.config = {
      scheduler: { group: this.group.ref, roleArn: this.role.roleArn, deadLetterQueueArn },
      timerQueueUrl: this.timerQueue?.queueUrl,
    };
    const schedules = stack.formatArn({
      service: 'scheduler',
      resource: 'schedule',
      resourceName: `${this.group.ref}/*`,
      arnFormat: ArnFormat.SLASH_RESOURCE_NAME,
    });
    this.arm = [
      allow(['scheduler:CreateSchedule'], schedules),
      allow(['iam:PassRole'], this.role.roleArn, { StringEquals: { 'iam:PassedToService': SCHEDULER } }),
    ];
    this.receive = [allow(['sqs:SendMessage'], deadLetterQueueArn)];
    if (this.timerQueue) {
      const polling = ['sqs:ReceiveMessage', 'sqs:DeleteMessage', 'sqs:GetQueueAttributes'];
      this.arm.push(allow(['sqs:SendMessage'], this.timerQueue.queueArn));
      this.receive.push(allow(polling, this.timerQueue.queueArn));
    }
  }

  connect(fire: LambdaFunction): void {
    const deadLetterArn = this.deadLetterQueue.queueArn;
    const policy = new Policy(this, 'Policy', {
      roles: [this.role],
      statements: [allow(['lambda:InvokeFunction'], fire.functionArn), allow(['sqs:SendMessage'], deadLetterArn)],
    });
    // Scheduler invokes asynchronously, so its own retries and dead letters never see an error in the handler.
    fire.configureAsyncInvoke({
      retryAttempts: 2,
      onFailure: { bind: (): DestinationConfig => ({ destination: deadLetterArn }) },
    });
    // One message a call and no batching window: with a window, a quiet queue can wait 20 s.
    if (this.timerQueue)
      fire.addEventSourceMapping('Timers', { eventSourceArn: this.timerQueue.queueArn, batchSize: 1 });

    const heartbeat = new CfnSchedule(this, 'Heartbeat', {
      description: 'Wakes every partition of an earlyfire job, in case a wake-up was lost',
      groupName: this.group.ref,
      scheduleExpression: `rate(${DEFAULTS.heartbeatMinutes} minutes)`,
      flexibleTimeWindow: { mode: 'OFF' },
      target: {
        arn: fire.functionArn,
        roleArn: this.role.roleArn,
        input: JSON.stringify(HEARTBEAT_PAYLOAD),
        // The next beat makes an older one pointless.
        retryPolicy: { maximumEventAgeInSeconds: DEFAULTS.heartbeatMinutes * 60, maximumRetryAttempts: 3 },
        deadLetterConfig: { arn: deadLetterArn },
      },
    });
    heartbeat.node.addDependency(policy);
  }

  private createTimerQueue(fireTimeout: Duration): Queue {
    const timeoutSeconds = fireTimeout.isUnresolved() ? 900 : fireTimeout.toSeconds();
    return new Queue(this, 'Timers', {
      ...QUEUE_SECURITY,
      visibilityTimeout: Duration.seconds(6 * timeoutSeconds),
      deadLetterQueue: { queue: this.deadLetterQueue, maxReceiveCount: 5 },
    });
  }
}

import type { Connect } from '../aws/clients.ts';
import { CloudWatch } from './cloudwatch/cloudwatch.ts';
import { type Behaviour, type Conditions, Faults, PROMPT } from './conditions.ts';
import { DynamoDb } from './dynamodb/dynamodb.ts';
import { EventBridge } from './event-bridge.ts';
import { Kinesis } from './kinesis/kinesis.ts';
import { Container, type Surroundings } from './lambda/container.ts';
import { type FunctionOptions, LambdaFunction } from './lambda/function.ts';
import { Network } from './network.ts';
import { Random } from './random.ts';
import { S3 } from './s3.ts';
import { type ScheduleEntry, Scheduler } from './scheduler.ts';
import { Sqs } from './sqs/sqs.ts';
import { VirtualTime } from './virtual-time.ts';

export interface AccountOptions {
  /** Epoch milliseconds. Default 0. */
  readonly now?: number;
  /** Makes every choice. Default: that of seed 1. */
  readonly random?: Random;
  /** By default it is prompt and orderly. */
  readonly behaviour?: Partial<Behaviour>;
  /** Default true. Turn it off for a run that is too long to keep every call, log line and metric. */
  readonly keepsHistory?: boolean;
  /** Gets a line for everything that happens. */
  readonly trace?: ((line: string) => void) | undefined;
}

export const SCHEDULE_GROUP = 'wake-ups';
const SCHEDULER_MINUTE_MS = 59_000;

/** One AWS account in memory and in virtual time, at the level of the SDK's commands. Nothing leaves the process. */
export class Account implements Conditions {
  readonly time: VirtualTime;
  readonly random: Random;
  readonly behaviour: Behaviour;
  readonly faults: Faults;
  readonly keepsHistory: boolean;
  readonly trace: Conditions['trace'];
  readonly network: Network;
  readonly cloudWatch: CloudWatch;
  readonly dynamodb: DynamoDb;
  readonly kinesis: Kinesis;
  readonly sqs: Sqs;
  readonly s3: S3;
  readonly eventBridge: EventBridge;
  readonly scheduler: Scheduler;
  /** Every entry that Scheduler has been given. Empty unless the account keeps its history. */
  readonly schedules: ScheduleEntry[] = [];
  readonly #functions = new Map<string, LambdaFunction>();
  readonly #surroundings: Surroundings;

  constructor({ now = 0, random = new Random(1), behaviour, keepsHistory = true, trace }: AccountOptions = {}) {
    const time = new VirtualTime(now);
    this.time = time;
    this.random = random;
    this.behaviour = { ...PROMPT, ...behaviour };
    this.keepsHistory = keepsHistory;
    this.trace = trace && ((line): void => trace(`${time.now} ${line}`));
    this.faults = new Faults(this);
    this.cloudWatch = new CloudWatch(this);
    this.dynamodb = new DynamoDb(this);
    this.kinesis = new Kinesis(this);
    this.sqs = new Sqs(this, this.cloudWatch);
    this.s3 = new S3(this);
    this.eventBridge = new EventBridge(this.faults);
    this.scheduler = new Scheduler({
      group: SCHEDULE_GROUP,
      at: (at, task): void => void time.after(at - time.now, task),
      deliver: async (arn, payload): Promise<void> => this.#functions.get(arn)?.invokeAsync(payload),
      delaysMs: (entry): number[] => this.#schedulerDelaysMs(entry),
      keepsSpentNames: (): boolean => this.behaviour.keepsSpentNames,
    });
    this.network = new Network(this, this.dynamodb);
    const { network, cloudWatch, dynamodb, kinesis, sqs, s3, eventBridge: eventbridge, scheduler } = this;
    const services = { dynamodb, kinesis, sqs, s3, eventbridge, scheduler };
    this.#surroundings = { conditions: this, network, cloudWatch, services };
  }

  createFunction(name: string, options: FunctionOptions): LambdaFunction {
    const created = new LambdaFunction(name, this.#surroundings, options);
    this.#functions.set(created.arn, created);
    return created;
  }

  /** For a caller that is no function. Its calls take virtual time too: await them with `time.runThrough`. */
  connect(): Connect {
    return new Container('client', 0, this.#surroundings).connect;
  }

  #schedulerDelaysMs(entry: ScheduleEntry): number[] {
    const { time, random, faults, behaviour } = this;
    if (this.keepsHistory) this.schedules.push(entry);
    const fault = faults.draw(['lost wake-up', 'doubled wake-up', 'early wake-up'], 3);
    if (fault === 'lost wake-up') return [];
    if (fault === 'early wake-up') return [random.pick([time.now - entry.at, -1500, -5000])];
    const delayMs = behaviour.schedulerDelayMs();
    return fault === 'doubled wake-up' ? [delayMs, random.pick([0, SCHEDULER_MINUTE_MS])] : [delayMs];
  }
}

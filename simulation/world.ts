import { Account } from '../src/account/account.ts';
import type { Behaviour } from '../src/account/conditions.ts';
import { Deployment } from '../src/account/deployment.ts';
import type { DeployedSink } from '../src/account/deployment-sinks.ts';
import { TIMED_OUT } from '../src/account/lambda/function.ts';
import type { Random } from '../src/account/random.ts';
import { InjectedError } from '../src/account/service.ts';
import { isNamed } from '../src/aws/clients.ts';
import { HEARTBEAT_PAYLOAD } from '../src/aws/config.ts';
import type { Result } from '../src/windowing/result.ts';
import { type Produced, type Scenario, SKEW_MS, START } from './scenario.ts';

/** The failures by which the handlers ask to be called again. */
const EXPECTED_FAILURE = /left part of its work for a retry|kept losing its commit|DynamoDB kept leaving/;
/** The refusals that the handlers ask for on purpose. */
const EXPECTED_REFUSALS = ['ConditionalCheckFailedException', 'ConflictException'];
/** No message runs out of receives before the faults stop. */
const QUEUE = { visibilityMs: 70_000, maxReceiveCount: 13 };
/** Plain sequence numbers start where their length is about to change. */
const FIRST_SEQUENCE_NUMBER = 995;

/** The real handlers in several containers, on an account that has faults. */
export class World {
  readonly scenario: Scenario;
  readonly account: Account;
  readonly deployment: Deployment;
  /** The first takes whole batches, and so shows the order in which results fired. */
  readonly sinks: readonly DeployedSink[];
  /** Every put into the rejects bucket, repeats included. */
  readonly rejectObjects: { readonly key: string; readonly body: string }[] = [];
  /** Errors that no injected fault explains. */
  readonly surprises: unknown[] = [];

  constructor(scenario: Scenario, random: Random, trace?: (line: string) => void) {
    const { job, source, shards, secondSink, resultsTable, preciseTimers, tuning } = scenario;
    const behaviour = behaviourOf(scenario, random);
    const account = new Account({ now: START, random, behaviour, keepsHistory: false, trace });
    const deployment = new Deployment(account, job, {
      stream: { shards, firstSequenceNumber: random.chance(0.5) ? FIRST_SEQUENCE_NUMBER : undefined },
      queue: source === 'queue' ? QUEUE : undefined,
      sinks: { first: 'direct', ...(secondSink && { second: secondSink }) },
      batchingWindowMs: 0,
      // The simulation sends its own, to show that wake-ups do without them.
      heartbeat: false,
      resultsTable,
      preciseTimers,
      tuning,
    });
    this.scenario = scenario;
    this.account = account;
    this.deployment = deployment;
    this.sinks = Object.values(deployment.sinks);

    account.faults.chance = scenario.faultChance;
    account.faults.until = scenario.healAt;
    for (const name of ['results', 'rejects', ...this.sinks.map((sink) => sink.name)])
      account.network.outages.set(name, 0);
    if (deployment.sinks.second && secondSink !== 'kinesis') deployment.sinks.second.refuses = isRefused;
    deployment.rejectsBucket.onPut = (key, body): void => void this.rejectObjects.push({ key, body });
    account.network.onRefusal = (error): void => {
      if (!EXPECTED_REFUSALS.some((name) => isNamed(error, name))) this.surprises.push(error);
    };
    for (const deployed of [deployment.ingest, deployment.fire, deployment.errands]) {
      deployed.onError = (error): void => {
        const isExpected =
          error instanceof InjectedError || isNamed(error, TIMED_OUT) || EXPECTED_FAILURE.test(String(error));
        if (!isExpected) this.surprises.push(error);
      };
    }
  }

  /** Only the heartbeat can make up for a lost wake-up. */
  get hasLostWakeUp(): boolean {
    return this.account.faults.counts['lost wake-up'] !== undefined || this.deployment.fire.dropped > 0;
  }

  /** Puts one Kinesis record or SQS message, with a line for each event. */
  put(events: readonly Produced[]): void {
    const text = events.map((produced) => produced.text).join('\n');
    if (this.scenario.source === 'queue') return void this.deployment.queue.send(text);
    const { stream } = this.deployment;
    const open = stream.openShards;
    // Skewed, so that some shards are nearly or wholly silent, and the last gets more than its share of filtered ones.
    const isAllFiltered = events.every(({ kind }) => kind === 'filtered');
    const shard = isAllFiltered ? open.at(-1) : open[Math.floor(this.account.random.next() ** 2 * open.length)];
    stream.put(text, { shardId: shard?.id });
  }

  reshard(): void {
    const { stream } = this.deployment;
    const { random } = this.account;
    const open = stream.openShards.map(({ id }) => id);
    const [first, second] = open;
    if (first && second && random.chance(0.5)) stream.merge(first, second);
    else stream.split(random.pick(open));
  }

  /** A heartbeat that fails is not tried again. */
  heartbeat(): void {
    this.deployment.fire.invoke(HEARTBEAT_PAYLOAD).catch(() => {});
  }
}

/** The second sink can never take this key's first results, as though they were too large for it. */
function isRefused(result: Result): boolean {
  return result.key === 'c' && result.pane === 0;
}

/** As unhelpful as AWS may be without anything being wrong with it. */
function behaviourOf({ faultChance }: Scenario, random: Random): Partial<Behaviour> {
  return {
    callMs: () => [random.int(1, 30), random.chance(0.7) ? 0 : random.int(1, 20)],
    schedulerDelayMs: () => random.int(0, 59_000),
    keepsSpentNames: true,
    shardsPerPage: random.pick([1, 2, 1000]),
    drainsParentsFirst: random.chance(0.3),
    pollEveryMs: 0,
    pollJitterMs: () => random.pick([1, 20, 1000]),
    retryMs: () => random.int(100, 5000),
    cutsBatches: true,
    shufflesQueues: true,
    containers: 'any',
    coldStartChance: 0.1,
    clockSkewMs: () => (faultChance > 0 ? random.int(-SKEW_MS, SKEW_MS) : 0),
  };
}

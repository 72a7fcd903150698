import { createIngestHandler, type IngestHandler } from '../functions/ingest.ts';
import { Account } from '../src/account/account.ts';
import { Deployment } from '../src/account/deployment.ts';
import type { FunctionSettings } from '../src/account/deployment-options.ts';
import type { DeployedSink } from '../src/account/deployment-sinks.ts';
import type { Container } from '../src/account/lambda/container.ts';
import { type Handler, TIMED_OUT } from '../src/account/lambda/function.ts';
import type { Random } from '../src/account/random.ts';
import { type Call, InjectedError } from '../src/account/service.ts';
import { isNamed } from '../src/aws/clients.ts';
import { HEARTBEAT_PAYLOAD } from '../src/aws/config.ts';
import type { SourceEvent } from '../src/aws/source-records.ts';
import type { Job } from '../src/job/job.ts';
import type { Result } from '../src/windowing/result.ts';
import { behaviourOf } from './behaviour.ts';
import { Commits } from './commits.ts';
import { jobOf } from './scenario/job.ts';
import { mayLoseShards, movesKeys, type Scenario, type Theme } from './scenario/scenario.ts';
import { DAY_MS, START } from './scenario/traffic.ts';
import { isOperators, SHORT_RETENTION_MS } from './scenario/trouble.ts';
import { Source } from './source.ts';

/** The failures by which the handlers ask to be called again. */
const RETRIED =
  /left part of (its work|a batch) for a retry|kept losing its commit|DynamoDB kept leaving|Scheduler gave no answer/;
/** What the code of before a deployment says when it meets the new state, or a new envelope. */
const DEPLOYING: Partial<Record<Theme, RegExp>> = {
  'raised stateVersion': /stateVersion is [12], but the stored state's is|is for stateVersion [23]/,
  'shuffle turned on': /partitions was \d, shuffled/,
};
/** The containers that apply batches, and the warnings by which they leave their work to the heartbeat. */
const TAKES_BATCHES = /^(ingest|writer)-/;
const LEFT_TO_HEARTBEAT = /wait for the heartbeat|the rest is left to the heartbeat/;
/** The refusals that the handlers ask for on purpose, and those by which they learn that a shard or an offset is gone. */
const EXPECTED_REFUSALS = ['ConditionalCheckFailedException', 'ConflictException'];
const GONE = ['ResourceNotFoundException', 'InvalidArgumentException'];
/** Plain sequence numbers start where their length is about to change. */
const FIRST_SEQUENCE_NUMBER = 9_999_995;
const SLOW_CALLBACK_MS = 1500;
const UNREAD_ALARM_SECONDS = 900;
const LOST_SEGMENT = /names the segment/;

/** The real handlers in several containers, on an account that has faults. */
export class World {
  readonly scenario: Scenario;
  readonly account: Account;
  readonly deployment: Deployment;
  readonly source: Source;
  readonly commits: Commits;
  /** The first takes whole batches, and so shows the order in which results fired. */
  readonly sinks: readonly DeployedSink[];
  /** By id, when a result was first offered to the first sink. */
  readonly offeredAt = new Map<string, number>();
  /** Every put into the rejects bucket, repeats included. */
  readonly rejectObjects: { readonly key: string; readonly body: string }[] = [];
  /** Errors that no injected fault explains, and breaches of what must always hold. */
  readonly surprises: unknown[] = [];
  /** When the router got, or will get, the raised stateVersion. */
  raisedAt = -Infinity;
  /** Ends of the times from which the job may rightly think that it lacks events: by a loss, or by a late start. */
  lostUntil = -Infinity;
  beganAt = -Infinity;
  /** Records waited for longer than an alarm may take. */
  wasUnread = false;
  /** Which of the metrics that tell of a loss or a stall have had a value that sets off their alarm. */
  readonly published = new Set<string>();
  readonly #stream: { retentionMs?: number; shards: number; firstSequenceNumber?: number };
  #stateVersion = 1;
  #isHeartbeatOwed = false;

  constructor(scenario: Scenario, random: Random, trace?: (line: string) => void) {
    const { queue, shuffle, theme, trouble, secondSink, resultsTable, preciseTimers, tuning, timeoutMs, batchSize } =
      scenario;
    const behaviour = behaviourOf(scenario, random);
    this.scenario = scenario;
    this.account = new Account({ now: START, random, behaviour, keepsHistory: false, trace });
    const retention = trouble === 'mapping off' && { retentionMs: SHORT_RETENTION_MS };
    this.#stream = {
      shards: scenario.shards,
      ...retention,
      ...(random.chance(0.5) && { firstSequenceNumber: FIRST_SEQUENCE_NUMBER }),
    };
    this.deployment = new Deployment(this.account, this.#job(1), {
      stream: this.#stream,
      queue: queue && { ...queue, ...retention },
      config: (usual) => {
        const retentionSeconds = trouble === 'writer off' ? SHORT_RETENTION_MS / 1000 : undefined;
        return { ...usual, shuffle: usual.shuffle && { ...usual.shuffle, retentionSeconds } };
      },
      extras: (container) => ({ writeLog: (line) => this.#noteLog(container, line) }),
      sinks: { first: 'direct', ...(secondSink && { second: secondSink }) },
      batchingWindowMs: queue?.batchingWindowMs ?? 0,
      // The simulation sends its own, to show that wake-ups do without them.
      heartbeat: false,
      handlers: { createIngestHandler: (job, extras) => this.#notingBatches(createIngestHandler(job, extras)) },
      shuffle: shuffle !== undefined && theme !== 'shuffle turned on',
      shuffleBatchSize: shuffle?.batchSize,
      shuffleWindowMs: shuffle?.windowMs,
      ...{ resultsTable, preciseTimers, tuning, timeoutMs, batchSize },
    });
    this.source = new Source(this.deployment, queue !== undefined);
    this.commits = new Commits(this.deployment, isOperators(trouble), (error) => this.surprises.push(error));
    this.sinks = Object.values(this.deployment.sinks);
    this.#listen();
  }

  /** Only the heartbeat can make up for a wake-up that was lost, or that a batch could not arm. */
  get hasLostWakeUp(): boolean {
    const isLost = this.account.faults.counts['lost wake-up'] !== undefined;
    return isLost || this.deployment.fire.dropped > 0 || this.#isHeartbeatOwed || isOperators(this.scenario.trouble);
  }

  /** The last time at which a router could have dealt records for a former number of partitions. */
  get keysMovedAt(): number {
    return movesKeys(this.scenario) ? this.raisedAt : -Infinity;
  }

  /** A heartbeat that fails is not tried again. */
  heartbeat(): void {
    this.deployment.fire.invoke(HEARTBEAT_PAYLOAD).catch((): void => {
      this.#isHeartbeatOwed = true;
    });
  }

  raiseStateVersion(): void {
    this.redeploy({}, this.#job(++this.#stateVersion));
  }

  redeploy(changes: FunctionSettings = {}, job?: Job): void {
    const { shuffle } = this.scenario;
    const { now } = this.account.time;
    // Another deployment puts off the end of one that is under way.
    if (job !== undefined || now <= this.raisedAt) this.raisedAt = now - Math.min(shuffle?.writersAfterMs ?? 0, 0);
    this.deployment.redeploy(job, changes, shuffle?.writersAfterMs);
    this.#listenForErrors();
  }

  /** Only a stream that has been read to its end is deleted. The new one's plain sequence numbers are lower. */
  recreateStream(): void {
    const isEarly = this.scenario.shuffle?.outlivesSource;
    if (!(isEarly ? this.deployment.mapping : this.source).isDrained) return;
    // The job cannot know that nothing was put between its last look and the deletion.
    this.lostUntil = this.account.time.now + (this.scenario.design.time ? 0 : DAY_MS);
    if (this.#stream.firstSequenceNumber !== undefined) this.#stream.firstSequenceNumber = 1;
    this.deployment.stream.recreate(isEarly ? 1 : this.account.random.int(1, 3));
  }

  #job(stateVersion: number): Job {
    const { design, theme, raises } = this.scenario;
    const work = theme === 'slow code' ? (): void => this.account.time.spend(SLOW_CALLBACK_MS) : undefined;
    const partitions = raises[stateVersion - 2] ?? design.partitions;
    return jobOf({ ...design, partitions }, { stateVersion, work });
  }

  #noteLog({ name, writeLog }: Container, line: string): void {
    if (TAKES_BATCHES.test(name)) this.#isHeartbeatOwed ||= LEFT_TO_HEARTBEAT.test(line);
    if (line.includes('"Failures":')) this.published.add('Failures');
    if (Number(/"UnreadSeconds":(\d+)/.exec(line)?.[1]) >= UNREAD_ALARM_SECONDS) this.published.add('UnreadSeconds');
    writeLog(line);
  }

  #notingBatches(handler: IngestHandler): Handler {
    return async (event: SourceEvent, context): Promise<void> => {
      const noteSuccess = this.source.noteBatch(event);
      await handler(event, context);
      noteSuccess();
    };
  }

  #listen(): void {
    const { network, time } = this.account;
    const { rejectsBucket, segmentsBucket, recoveryBucket } = this.deployment;
    rejectsBucket.onPut = (key, body): void => {
      if (!key.startsWith('envelopes/')) this.rejectObjects.push({ key, body: String(body) });
    };
    network.before.set('first', ({ input }: Call): void => {
      for (const { id } of input as Result[]) if (!this.offeredAt.has(id)) this.offeredAt.set(id, time.now);
    });
    network.onRefusal = (error, { service, resource }): void => {
      // A segment may be collected while it is being read, and a new job has no witness.
      if ([segmentsBucket.name, recoveryBucket.name].includes(resource) && isNamed(error, 'NoSuchKey')) return;
      const expected =
        resource === 'events' && service === 'kinesis' && mayLoseShards(this.scenario) ? GONE : EXPECTED_REFUSALS;
      if (!expected.some((name) => isNamed(error, name))) this.surprises.push(error);
    };
    this.#listenForErrors();
  }

  #listenForErrors(): void {
    const { ingest, fire, errands, writers } = this.deployment;
    for (const deployed of [ingest, fire, errands, ...writers.map(({ lambda }) => lambda)]) {
      deployed.onError = (error): void => {
        const isFault = error instanceof InjectedError || isNamed(error, TIMED_OUT);
        const { theme, trouble } = this.scenario;
        const isExpected = [RETRIED, DEPLOYING[theme], trouble === 'missing segment' ? LOST_SEGMENT : undefined].some(
          (known) => known?.test(String(error)),
        );
        if (!isFault && !isExpected) this.surprises.push(error);
      };
    }
  }
}

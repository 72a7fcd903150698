import { Account, type AccountOptions } from '../../src/account/account.ts';
import { Deployment } from '../../src/account/deployment.ts';
import type { DeploymentOptions } from '../../src/account/deployment-options.ts';
import { kinesisEventRecord } from '../../src/account/lambda/pollers.ts';
import { type Selector, selects } from '../../src/account/network.ts';
import { HEARTBEAT_PAYLOAD } from '../../src/aws/config.ts';
import { decodeRow } from '../../src/aws/result-row.ts';

export interface ScriptOptions extends DeploymentOptions, AccountOptions {
  /** The shards' ids. Default `['a']`. */
  readonly shards?: readonly string[];
  /** With `manual`, the default, records wait in the source for `deliver`. With `auto` Lambda's pollers run. */
  readonly polling?: 'manual' | 'auto';
}

/**
 * A job's real handlers on an account in memory, for scripted tests: nothing fails or is delayed unless the test says
 * so. Time moves only while a test awaits one of the methods here. Results go to the table and to a sink named `main`.
 */
export function deploy(job, options: ScriptOptions = {}) {
  return new ScriptedDeployment(job, options);
}

const textOf = (event) => (typeof event === 'string' || event instanceof Uint8Array ? event : JSON.stringify(event));

class ScriptedDeployment extends Deployment {
  readonly time = this.account.time;
  /** Sets and maps of selectors, such as `dynamodb`, `CreateSchedule`, `main` or `state:PutItem`. */
  readonly down = this.account.network.down;
  readonly slow = this.account.network.slow;
  readonly before = this.account.network.before;
  readonly calls = this.account.network.calls;
  readonly #isQueue: boolean;

  constructor(job, { shards = ['a'], polling = 'manual', ...options }: ScriptOptions) {
    super(new Account(options), job, { sinks: { main: 'direct' }, ...options, stream: { shards, ...options.stream } });
    this.#isQueue = options.queue !== undefined;
    if (polling === 'manual') this.mapping.hold();
  }

  /** Leaves each event in the source as a record of its own. A queue ignores `shardId`. */
  put(shardId, ...events) {
    for (const event of events) {
      if (this.#isQueue) this.queue.send(textOf(event));
      else this.stream.put(textOf(event), { shardId });
    }
  }

  /** Hands the function what is waiting, or a shard's records from index `from`. Throws what the handler throws. */
  deliver(shardId?, from?) {
    return this.time.runThrough(this.mapping.deliver(shardId, from));
  }

  send(shardId, ...events) {
    this.put(shardId, ...events);
    return this.deliver(shardId);
  }

  /** Invokes `ingest` with one record that Lambda has opened into `events`, bypassing the stream. */
  sendPacked(shardId, sequenceNumber, arrivalTime, ...events) {
    const Records = events.map((event) =>
      kinesisEventRecord(this.stream.arn, shardId, {
        sequenceNumber,
        partitionKey: 'key',
        arrivalTime,
        data: textOf(event),
      }),
    );
    return this.time.runThrough(this.ingest.invoke({ Records }));
  }

  wait(ms) {
    return this.time.runUntil(this.time.now + ms);
  }

  /** A heartbeat now, beside the scheduled ones. Throws what the handler throws. */
  heartbeat() {
    return this.time.runThrough(this.fire.invoke(HEARTBEAT_PAYLOAD));
  }

  /** The state table's items as they are now. */
  backUp() {
    return this.stateTable.items().map((item) => structuredClone(item));
  }

  /** Puts the state table back. With no items, empties it. Containers stay warm. */
  restore(items = []) {
    for (const item of this.stateTable.items()) this.stateTable.store(item, undefined);
    for (const item of items) this.stateTable.store(item, item);
  }

  /** Closes every window, as at the end of a file. */
  endInput() {
    return this.time.runThrough(this.withRuntime((runtime, deadline) => runtime.endInput(deadline)));
  }

  async inspect() {
    let views;
    const errand = async (runtime) => {
      views = await runtime.inspect();
    };
    await this.time.runThrough(this.withRuntime(errand));
    return views;
  }

  /** By sink, every delivery, repeats included. */
  get results() {
    return Object.fromEntries(Object.entries(this.sinks).map(([name, { received }]) => [name, received]));
  }

  /** The values of the final results that a sink got, repeats included. */
  finals(sink = Object.keys(this.sinks)[0]) {
    return this.results[sink].filter(({ final }) => final).map(({ value }) => value);
  }

  /** The results table, by key and then by window. */
  get rows() {
    return this.resultsTable
      .items()
      .sort((a, b) => (`${a.pk.S} ${a.sk.S}` < `${b.pk.S} ${b.sk.S}` ? -1 : 1))
      .flatMap((item) => decodeRow(item.pk.S.replace('key#', ''), item, this.time.now) ?? []);
  }

  get rejects() {
    return [...this.rejectsBucket.objects]
      .filter(([key]) => !key.startsWith('envelopes/'))
      .flatMap(([, body]) =>
        String(body)
          .trimEnd()
          .split('\n')
          .map((line) => JSON.parse(line)),
      );
  }

  /** Each log line's fields, with `at` and `from`, the function's name. Lambda's own have `errorMessage`. */
  get logs() {
    return this.account.cloudWatch.logs.map(({ time, source, text }) => ({
      ...JSON.parse(text),
      at: time,
      from: source,
    }));
  }

  /** Every Scheduler entry that was created. */
  get armed() {
    return this.account.schedules;
  }

  /** The calls so far, or some of them, as `resource:Operation`. */
  callNames(selector: Selector = () => true) {
    return this.calls
      .filter((call) => selects(selector, call))
      .map(({ resource, operation }) => `${resource}:${operation}`);
  }
}

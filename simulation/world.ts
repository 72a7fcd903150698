import { createRuntime } from '../src/runtime/runtime.ts';
import type { Runtime } from '../src/runtime/runtime-api.ts';
import { Connection, InjectedError, Network } from './network.ts';
import { Queue } from './queue.ts';
import type { Random } from './random.ts';
import { type Scenario, SKEW_MS, START } from './scenario.ts';
import { Scheduler } from './scheduler.ts';
import { Sinks } from './sinks.ts';
import type { Ingest, SimulatedSource } from './source.ts';
import { Stream } from './stream.ts';
import { Table } from './table.ts';
import { VirtualTime } from './virtual-time.ts';

interface Container {
  readonly connection: Connection;
  readonly runtime: Runtime;
  readonly skewMs: number;
}

/** The failures by which the runtime asks to be called again. */
const EXPECTED_FAILURE = /left part of its work for a retry|kept losing its commit/;

/** The production runtime in several containers, on simulated services. */
export class World {
  readonly network: Network;
  readonly table: Table;
  readonly sinks: Sinks;
  readonly scheduler: Scheduler;
  readonly source: SimulatedSource;
  /** Errors that no injected fault explains. */
  readonly surprises: unknown[] = [];
  readonly scenario: Scenario;
  #idle: Container[] = [];
  #containers = 0;

  constructor(scenario: Scenario, random: Random, trace?: (line: string) => void) {
    const network = new Network(new VirtualTime(START), random, scenario, trace);
    this.scenario = scenario;
    this.network = network;
    this.table = new Table(network);
    this.sinks = new Sinks(network, scenario.sinks);
    this.scheduler = new Scheduler(network, (wakeUp) =>
      this.invoke(`wake-up ${wakeUp.generation}`, (runtime, deadline) => runtime.wake(wakeUp, deadline)),
    );
    const ingest: Ingest = (records) =>
      this.invoke(`ingest ${records.map(({ position }) => position)}`, (runtime, deadline) =>
        runtime.ingest(records, deadline),
      );
    this.source =
      scenario.source === 'stream' ? new Stream(network, scenario.shards, ingest) : new Queue(network, ingest);
  }

  /** As Lambda would: in any idle container, however stale, or in a new one; stopped dead at its timeout. */
  invoke(what: string, handler: (runtime: Runtime, deadline: number) => Promise<void>): Promise<boolean> {
    const { network } = this;
    const { time, random } = network;
    const isWarm = this.#idle.length > 0 && random.chance(0.9);
    const container = (isWarm && this.#idle.splice(random.int(0, this.#idle.length - 1), 1)[0]) || this.#coldStart();
    const timeoutMs = network.fault(['short deadline']) ? random.int(7000, 9000) : 60_000;
    network.log(() => `${container.connection.name} starts ${what}`);
    return new Promise((resolve) => {
      const cancelTimeout = time.after(timeoutMs, () => container.connection.kill());
      const finish = (succeeded: boolean): void => {
        network.log(() => `${container.connection.name} ${succeeded ? 'finishes' : 'fails'} ${what}`);
        cancelTimeout();
        if (!container.connection.isDead) this.#idle.push(container);
        resolve(succeeded);
      };
      container.connection.onDeath = (): void => finish(false);
      handler(container.runtime, time.now + container.skewMs + timeoutMs).then(
        () => finish(true),
        (error: unknown) => {
          if (!(error instanceof InjectedError || EXPECTED_FAILURE.test(String(error)))) this.surprises.push(error);
          finish(false);
        },
      );
    });
  }

  heartbeat(): Promise<boolean> {
    return this.invoke('heartbeat', (runtime, deadline) => runtime.heartbeat(deadline));
  }

  #coldStart(): Container {
    const { network, scenario } = this;
    const { time, random } = network;
    const connection = new Connection(network, `container-${this.#containers++}`);
    const skewMs = scenario.faultChance > 0 ? random.int(-SKEW_MS, SKEW_MS) : 0;
    const runtime = createRuntime(
      scenario.job,
      {
        clock: {
          now: () => time.now + skewMs,
          sleep: (ms, signal) => connection.sleep(ms, signal),
          random: () => random.next(),
        },
        store: this.table.storeFor(connection),
        source: this.source.portFor(connection),
        waker: this.scheduler.wakerFor(connection),
        sinks: this.sinks.resultSinksFor(connection),
        rejects: this.sinks.rejectSinkFor(connection),
        telemetry: {
          report: () => {},
          warn: (message, details) =>
            network.log(() => `${connection.name} warns: ${message} ${JSON.stringify(details)}`),
        },
      },
      scenario.tuning,
    );
    return { connection, runtime, skewMs };
  }
}

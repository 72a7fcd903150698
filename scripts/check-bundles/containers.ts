import { type ChildProcess, spawn } from 'node:child_process';
import { pathToFileURL } from 'node:url';
import type { Random } from '../../src/account/random.ts';
import { LOCAL_REGION } from '../../src/local/account.ts';
import type { DeployedFunction } from './deployment.ts';

/** Lambda's runtime, in brief: load the bundle once, then take one event at a time. */
const BOOTSTRAP = `
  const [file, exportName, invokedFunctionArn] = process.argv.slice(1);
  const loading = import(file);
  process.on('disconnect', () => process.exit());
  process.on('message', async ({ event, deadline }) => {
    try {
      await (await loading)[exportName](event, { invokedFunctionArn, getRemainingTimeInMillis: () => deadline - Date.now() });
      process.send({});
    } catch (error) {
      process.send({ error: String(error?.stack ?? error) });
    }
  });`;

/** When an invocation is to die. One that never gets to that moment lives. */
type Doom =
  | { readonly kind: 'timer'; readonly afterMs: number }
  | { readonly kind: 'done' }
  | { readonly kind: 'call'; readonly calls: RegExp; readonly phase: Phase; toSpare: number };
type Phase = 'before' | 'after';

export const COMMIT = 'dynamodb:PutItem table/state';
export const ENVELOPE = 'kinesis:PutRecord';
export const SEGMENT_PUT = 's3:PutObject segments';
/** The results table and the other sinks all have this in their local names. */
export const DELIVERY = /\bresults\b/;
/** Drawn evenly. A call drawn from all alike would seldom be one of the few that matter most. */
const FATAL_CALLS = [
  /./,
  new RegExp(COMMIT),
  new RegExp(COMMIT),
  /BatchWriteItem|CreateSchedule/,
  /PutObject/,
  DELIVERY,
];

const FATAL_ENVELOPE = new RegExp(`${ENVELOPE}$`);
/** With `shuffle`, `ingest` and `fire` make hardly any other call. */
const FATAL_ROUTER_CALLS = [/./, FATAL_ENVELOPE];
/** They keep nothing, so their deaths are much alike, and each costs a cold start. */
const ROUTER_SHARE_OF_KILLS = 0.3;
const FATAL_WRITER_CALLS = [...FATAL_CALLS, new RegExp(COMMIT), /s3:\w+ segments/, FATAL_ENVELOPE];

class KilledError extends Error {}

/** A child process that runs one function's bundle. Its access key tells the proxy whose calls are whose. */
export class Container {
  readonly deployed: DeployedFunction;
  readonly #child: ChildProcess;
  #doom: Doom | undefined;
  #killedAt: string | undefined;

  constructor(deployed: DeployedFunction, accessKey: string, endpoint: string, onLog: (text: string) => void) {
    this.deployed = deployed;
    const args = [pathToFileURL(deployed.file).href, deployed.exportName, deployed.arn];
    this.#child = spawn(deployed.node, ['--input-type=module', '--eval', BOOTSTRAP, ...args], {
      // Nothing is inherited: this is the template's environment, and what Lambda adds to it.
      env: {
        ...deployed.environment,
        AWS_REGION: LOCAL_REGION,
        AWS_ACCESS_KEY_ID: accessKey,
        AWS_SECRET_ACCESS_KEY: 'local',
        AWS_ENDPOINT_URL: endpoint,
        AWS_EC2_METADATA_DISABLED: 'true',
        AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
      },
      stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
    });
    for (const output of [this.#child.stdout, this.#child.stderr]) output?.setEncoding('utf8').on('data', onLog);
  }

  get alive(): boolean {
    return !this.#child.killed && this.#child.connected;
  }

  async invoke(event: unknown, doom: Doom | undefined): Promise<void> {
    this.#doom = doom;
    const { timeoutMs } = this.deployed;
    const timers = [setTimeout(() => this.stop(), timeoutMs)];
    if (doom?.kind === 'timer') timers.push(setTimeout(() => this.#kill('on a timer'), doom.afterMs));
    const outcome = await new Promise<{ error?: string }>((resolve) => {
      this.#child.once('message', resolve).once('exit', () => resolve({ error: 'It timed out or crashed.' }));
      this.#child.send({ event, deadline: Date.now() + timeoutMs });
    });
    timers.forEach(clearTimeout);
    this.#child.removeAllListeners('message').removeAllListeners('exit');
    if (doom?.kind === 'done' && outcome.error === undefined) this.#kill('when done');
    if (this.#killedAt !== undefined) throw new KilledError(this.#killedAt);
    if (outcome.error !== undefined) throw new Error(`${this.deployed.name}: ${outcome.error}`);
  }

  /** The proxy reports each call before it reaches the service, and after, before the reply. True if that killed it. */
  diesAt(phase: Phase, call: string): boolean {
    const doom = this.#doom;
    if (doom?.kind !== 'call' || doom.phase !== phase || !doom.calls.test(call) || doom.toSpare-- > 0) return false;
    this.#kill(`${phase} ${call}`);
    return true;
  }

  stop(): void {
    this.#child.kill('SIGKILL');
  }

  #kill(moment: string): void {
    this.#killedAt ??= moment;
    this.stop();
  }
}

/** Keeps containers warm, starts more when all are busy, and dooms some invocations. */
export class Containers {
  /** The share of invocations to doom. */
  killRate = 0;
  readonly kills: string[] = [];
  /** Failures other than the kills. */
  readonly errors: string[] = [];
  readonly byAccessKey = new Map<string, Container>();
  invocations = 0;
  readonly #busy = new Set<Container>();
  readonly #random: Random;
  readonly #onLog: (text: string) => void;

  constructor(random: Random, onLog: (text: string) => void) {
    this.#random = random;
    this.#onLog = onLog;
  }

  async invoke(deployed: DeployedFunction, event: unknown, endpoint: string): Promise<void> {
    const warm = [...this.byAccessKey.values()].filter(
      (container) => container.deployed === deployed && container.alive && !this.#busy.has(container),
    );
    // Any warm one, so that containers with stale caches get work too.
    const container = warm.length > 0 ? this.#random.pick(warm) : this.#start(deployed, endpoint);
    this.#busy.add(container);
    this.invocations++;
    try {
      await container.invoke(event, this.#drawDoom(deployed));
    } catch (error) {
      (error instanceof KilledError ? this.kills : this.errors).push((error as Error).message);
      throw error;
    } finally {
      this.#busy.delete(container);
    }
  }

  stop(): void {
    for (const container of this.byAccessKey.values()) container.stop();
  }

  #start(deployed: DeployedFunction, endpoint: string): Container {
    const accessKey = `${deployed.name}${this.byAccessKey.size}`;
    const container = new Container(deployed, accessKey, endpoint, this.#onLog);
    this.byAccessKey.set(accessKey, container);
    return container;
  }

  #drawDoom(deployed: DeployedFunction): Doom | undefined {
    const { name, isShuffled } = deployed;
    const random = this.#random;
    const isRouter = isShuffled && name !== 'writer';
    if (random.next() >= this.killRate * (isRouter ? ROUTER_SHARE_OF_KILLS : 1)) return this.#wantedDoom(deployed);
    if (random.next() < 0.15) return { kind: 'timer', afterMs: random.next() * 300 };
    if (random.next() < 0.1) return { kind: 'done' };
    const calls = random.pick(name === 'writer' ? FATAL_WRITER_CALLS : isRouter ? FATAL_ROUTER_CALLS : FATAL_CALLS);
    const toSpare = random.next() < 0.6 ? 0 : Math.floor(random.next() ** 3 * 40);
    return { kind: 'call', calls, phase: random.next() < 0.3 ? 'before' : 'after', toSpare };
  }

  /** Some moments are too rare to leave to chance, so until one has had its kill, those that would be spared are not. */
  #wantedDoom({ name, isShuffled }: DeployedFunction): Doom | undefined {
    if (this.killRate === 0) return undefined;
    const wanted = name === 'writer' ? [COMMIT, SEGMENT_PUT] : isShuffled ? [ENVELOPE] : [];
    const call = wanted.find((each) => !this.kills.includes(`after ${each}`));
    if (call !== undefined && this.#random.next() < 0.7) {
      return { kind: 'call', calls: new RegExp(`${call}$`), phase: 'after', toSpare: 0 };
    }
    const isDelivered = this.kills.some((moment) => DELIVERY.test(moment));
    return isDelivered ? undefined : { kind: 'call', calls: DELIVERY, phase: 'after', toSpare: 10 };
  }
}

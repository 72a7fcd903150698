import type { Connect, Service } from '../../aws/clients.ts';
import type { Clock, Host } from '../../runtime/platform.ts';
import type { CloudWatch } from '../cloudwatch/cloudwatch.ts';
import type { Conditions } from '../conditions.ts';
import type { Caller, Network } from '../network.ts';
import type { Call, ServiceModel } from '../service.ts';
import type { Processor } from '../virtual-time.ts';

/** What a container can reach. */
export interface Surroundings {
  readonly conditions: Conditions;
  readonly network: Network;
  readonly cloudWatch: CloudWatch;
  readonly services: Readonly<Record<Service, ServiceModel>>;
}

/** One execution environment. Its `connect`, `clock`, `host` and `writeLog` are what a handler takes as extras. */
export class Container implements Caller {
  readonly name: string;
  readonly processor: Processor;
  readonly clock: Clock;
  /** Nothing interrupts the job's code before the time-out. */
  readonly host: Host = {
    within: <Value>(_ms: number, work: () => Value): { value: Value } => ({ value: work() }),
    memoryInUse: (): number => this.#surroundings.conditions.behaviour.memoryInUse,
  };
  /** When the invocation under way will be stopped. */
  deadline = Infinity;
  onDeath: (() => void) | undefined;
  readonly #functionName: string;
  readonly #surroundings: Surroundings;
  #isDead = false;

  constructor(functionName: string, serial: number, surroundings: Surroundings) {
    const { time, random, behaviour } = surroundings.conditions;
    const skewMs = behaviour.clockSkewMs();
    this.name = `${functionName}-${serial}`;
    this.processor = { slowdown: behaviour.cpu?.slowdown(functionName), busyUntil: 0, cpuMs: 0 };
    this.#functionName = functionName;
    this.#surroundings = surroundings;
    this.clock = {
      now: (): number => Math.floor(time.now + skewMs),
      random: (): number => random.next(),
      sleep: async (ms, signal): Promise<void> => {
        await time.sleep(Math.ceil(ms), signal, this.processor);
        if (this.isStopped) await new Promise((): void => {});
      },
    };
  }

  /** Code that spends time runs on past its deadline here, but nothing that it then does has any effect. */
  get isStopped(): boolean {
    return this.#isDead || this.#surroundings.conditions.time.now > this.deadline;
  }

  kill(): void {
    this.#isDead = true;
    this.onDeath?.();
  }

  /** Its clients hand each command to the account, with no HTTP and no signing. */
  readonly connect: Connect = <Client>(service: Service): Client => {
    const model = this.#surroundings.services[service];
    const send = (command: { readonly input: never }): Promise<unknown> => {
      const { input } = command;
      const operation = command.constructor.name.replace(/Command$/, '');
      const answer = model.operations[operation];
      if (answer === undefined) throw new Error(`The account in memory has no ${operation} in ${service}.`);
      return this.call({ service, operation, resource: model.resourceOf(input), input }, (): unknown => answer(input));
    };
    return { send } as Client;
  };

  readonly writeLog = (text: string): void => {
    if (this.isStopped) return;
    const { cloudWatch, conditions } = this.#surroundings;
    cloudWatch.log(this.#functionName, text);
    // Without the real time, so that a trace repeats exactly.
    conditions.trace?.(`${this.name} logs ${text.replace(/"timestamp":("[^"]*"|\d+),?/gi, '')}`);
  };

  call<Reply>(call: Call, effect: () => Reply): Promise<Reply> {
    return this.#surroundings.network.send(this, call, effect);
  }
}

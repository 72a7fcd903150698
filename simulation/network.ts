import type { Random } from './random.ts';
import type { Scenario } from './scenario.ts';
import type { VirtualTime } from './virtual-time.ts';

/** What every part of a simulated run shares. */
export class Network {
  readonly time: VirtualTime;
  readonly random: Random;
  readonly faults: Record<string, number> = {};
  readonly #scenario: Scenario;
  readonly #trace: ((line: string) => void) | undefined;

  constructor(time: VirtualTime, random: Random, scenario: Scenario, trace?: (line: string) => void) {
    this.time = time;
    this.random = random;
    this.#scenario = scenario;
    this.#trace = trace;
  }

  get isHealed(): boolean {
    return this.time.now >= this.#scenario.healAt;
  }

  get faultCount(): number {
    return Object.values(this.faults).reduce((total, count) => total + count, 0);
  }

  /** One of `kinds`, now and then, until the run heals. */
  fault<Kind extends string>(kinds: readonly Kind[], weight = 1): Kind | undefined {
    if (this.isHealed || !this.random.chance(this.#scenario.faultChance * weight)) return undefined;
    const kind = this.random.pick(kinds);
    this.faults[kind] = (this.faults[kind] ?? 0) + 1;
    this.log(() => `fault: ${kind}`);
    return kind;
  }

  log(line: () => string): void {
    this.#trace?.(`${this.time.now} ${line()}`);
  }
}

/** An error that the simulation caused on purpose. */
export class InjectedError extends Error {}

const CALL_FAULTS = [
  'death',
  'death in flight',
  'throttling',
  'lost reply',
  'late write',
  'SDK retry',
  'slow call',
] as const;
const LATE_MS = 40_000;

/** One container's connection. Once it is dead, nothing that the container waits for ever happens. */
export class Connection {
  isDead = false;
  onDeath: () => void = () => {};
  readonly #network: Network;
  readonly name: string;

  constructor(network: Network, name: string) {
    this.#network = network;
    this.name = name;
  }

  kill(): void {
    this.isDead = true;
    this.onDeath();
  }

  async sleep(ms: number, signal?: AbortSignal): Promise<void> {
    await this.#network.time.sleep(ms, signal);
    if (this.isDead) await new Promise(() => {});
  }

  /** Runs `effect` at the service after a delay, in which other invocations go on. */
  call<Reply>(what: string, effect: () => Reply): Promise<Reply> {
    const network = this.#network;
    const { time, random } = network;
    return new Promise((resolve, reject) => {
      if (this.isDead) return;
      const fault = network.fault(CALL_FAULTS);
      const answer = (reply: () => void): void => {
        if (!this.isDead) reply();
      };
      const arrive = (): void => {
        network.log(() => `${this.name} ${what}`);
        try {
          if (fault === 'SDK retry') effect();
          const reply = effect();
          if (fault === 'lost reply') throw new InjectedError(fault);
          if (random.chance(0.7)) answer(() => resolve(reply));
          else time.after(random.int(1, 20), () => answer(() => resolve(reply)));
        } catch (error) {
          answer(() => reject(error));
        }
      };
      const isLate = fault === 'late write' || (fault === 'death in flight' && random.chance(0.5));
      const delayMs = random.int(1, isLate ? LATE_MS : fault === 'slow call' ? 6000 : 30);
      if (fault !== 'death' && fault !== 'throttling') time.after(delayMs, arrive);
      if (fault === 'death' || fault === 'death in flight') this.kill();
      if (fault === 'throttling' || fault === 'late write') {
        time.after(random.int(1, 30), () => answer(() => reject(new InjectedError(fault))));
      }
    });
  }
}

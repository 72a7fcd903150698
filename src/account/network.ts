import type { Conditions } from './conditions.ts';
import type { DynamoDb } from './dynamodb/dynamodb.ts';
import { type Call, InjectedError } from './service.ts';
import type { Processor } from './virtual-time.ts';

/** A service (`dynamodb`), an operation (`PutItem`), a resource (`state`), the two (`state:PutItem`), or a test. */
export type Selector = string | ((call: Call) => boolean);

export interface MadeCall extends Call {
  /** When it reached the service. */
  readonly time: number;
  readonly caller: string;
}

/** Whoever makes a call. Once it has stopped, nothing that it waits for ever happens. */
export interface Caller {
  readonly name: string;
  readonly processor: Processor;
  readonly isStopped: boolean;
  kill(): void;
}

const CALL_FAULTS = [
  'death',
  'death in flight',
  'throttling',
  'lost reply',
  'late write',
  'SDK retry',
  'slow call',
] as const;
type CallFault = (typeof CALL_FAULTS)[number];
const LATE_MS = 40_000;
const SLOW_MS = 6000;
const OUTAGE_MS = 120_000;

/** Carries calls to the services, and is where they are delayed, lost, repeated and refused. */
export class Network {
  /** In the order in which they arrived, failed ones too. Empty unless the account keeps its history. */
  readonly calls: MadeCall[] = [];
  /** By service and operation, such as `dynamodb:PutItem`. */
  readonly counts: Record<string, number> = {};
  /** Calls that fail, with no effect. */
  readonly down = new Set<Selector>();
  /** Calls that take this much longer to arrive. */
  readonly slow = new Map<Selector, number | ((call: Call) => number)>();
  /** Runs as a call arrives, and holds it up until done. A throw fails the call. */
  readonly before = new Map<Selector, (call: Call) => unknown>();
  /** Resources that faults may take down for minutes, with the time at which each is up again. */
  readonly outages = new Map<string, number>();
  /** Hears of each call that a service itself turned down. */
  onRefusal: ((error: unknown, call: Call) => void) | undefined;
  readonly #conditions: Conditions;
  readonly #dynamodb: DynamoDb;

  constructor(conditions: Conditions, dynamodb: DynamoDb) {
    this.#conditions = conditions;
    this.#dynamodb = dynamodb;
  }

  /** Runs `effect` at the service after a delay, in which other invocations go on. */
  send<Reply>(caller: Caller, call: Call, effect: () => Reply): Promise<Reply> {
    const { time, random, faults, behaviour } = this.#conditions;
    return new Promise((resolve, reject): void => {
      if (caller.isStopped) return;
      const kind = `${call.service}:${call.operation}`;
      this.counts[kind] = (this.counts[kind] ?? 0) + 1;
      time.charge(behaviour.cpu?.msPerCall ?? 0);
      const fault = faults.draw(CALL_FAULTS);
      const [thereMs, backMs] = behaviour.callMs(call);
      const answer = (delayMs: number, settle: () => void): void =>
        void time.after(delayMs, (): void => (caller.isStopped ? undefined : settle()), caller.processor);
      const arrive = (): void => {
        const throttledMs = this.#dynamodb.throttleMs(call);
        if (throttledMs > 0) return void time.after(throttledMs, arrive);
        const carried = this.#dynamodb.carriedBytes;
        try {
          const reply = this.#apply(caller, call, effect, fault);
          const megabytes = (this.#dynamodb.carriedBytes - carried) / 1e6;
          answer(backMs + this.#dynamodb.throttleMs(call), (): void => {
            time.charge(megabytes * (behaviour.cpu?.msPerMegabyte ?? 0));
            resolve(reply);
          });
        } catch (error) {
          if (!(error instanceof InjectedError)) this.onRefusal?.(error, call);
          answer(backMs + this.#dynamodb.throttleMs(call), (): void => reject(error));
        }
      };
      const arriveAfterHooks = (): void => {
        const hooks = matching(this.before, call);
        if (hooks.length === 0) arrive();
        else Promise.all(hooks.map(async (hook): Promise<unknown> => hook(call))).then(arrive, reject);
      };

      const isLate = fault === 'late write' || (fault === 'death in flight' && random.chance(0.5));
      let delayMs = isLate ? random.int(1, LATE_MS) : fault === 'slow call' ? random.int(1, SLOW_MS) : thereMs;
      for (const ms of matching(this.slow, call)) delayMs += typeof ms === 'number' ? ms : ms(call);
      if (fault !== 'death' && fault !== 'throttling') time.after(delayMs, arriveAfterHooks);
      if (fault === 'death' || fault === 'death in flight') caller.kill();
      if (fault === 'throttling' || fault === 'late write') {
        const name = fault === 'throttling' ? 'ThrottlingException' : 'TimeoutError';
        answer(thereMs, (): void => reject(new InjectedError(name, fault)));
      }
    });
  }

  #apply<Reply>(caller: Caller, call: Call, effect: () => Reply, fault: CallFault | undefined): Reply {
    const { time, trace, keepsHistory } = this.#conditions;
    trace?.(`${caller.name} calls ${call.operation} on ${call.resource}: ${outline(call.input)}`);
    if (keepsHistory) this.calls.push({ ...call, time: time.now, caller: caller.name });
    if (this.#isDown(call)) {
      throw new InjectedError('ServiceUnavailable', `${call.operation} on ${call.resource} is down`, 503);
    }
    if (fault === 'SDK retry') effect();
    const reply = effect();
    if (fault === 'lost reply') throw new InjectedError('TimeoutError', fault);
    return reply;
  }

  #isDown(call: Call): boolean {
    const { time, random, faults } = this.#conditions;
    for (const selector of this.down) if (selects(selector, call)) return true;
    if (!this.outages.has(call.resource)) return false;
    if (faults.draw(['sink outage'])) this.outages.set(call.resource, time.now + random.int(1000, OUTAGE_MS));
    return !faults.areOver && time.now < (this.outages.get(call.resource) as number);
  }
}

export function selects(selector: Selector, call: Call): boolean {
  if (typeof selector !== 'string') return selector(call);
  const { service, operation, resource } = call;
  return [service, operation, resource, `${resource}:${operation}`, `${service}:${operation}`].includes(selector);
}

function matching<Rule>(rules: ReadonlyMap<Selector, Rule>, call: Call): Rule[] {
  const found: Rule[] = [];
  for (const [selector, rule] of rules) if (selects(selector, call)) found.push(rule);
  return found;
}

/** An input, without the bytes in it. */
function outline(input: unknown): string {
  return JSON.stringify(input, function (this: Record<string, unknown>, name: string, value: unknown): unknown {
    const original = this[name];
    return original instanceof Uint8Array ? `${original.length} bytes` : value;
  });
}

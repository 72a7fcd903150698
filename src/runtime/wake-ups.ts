import { NEVER } from '../windowing/time.ts';

/** "Look at this partition at `at`", in epoch milliseconds. It carries no timer: those are in the state. */
export interface WakeUp {
  readonly partition: number;
  readonly at: number;
  readonly generation: number;
}

export interface Waker {
  /** Resolves once the wake-up is sure to come. Arming the same one again makes no second wake-up. */
  arm(wakeUp: WakeUp): Promise<void>;
}

/**
 * The wake-ups that are sure to come. One is armed before the commit that lists it, so a listed one is a fact, and
 * a busy job need not ask Scheduler again. Each takes the next generation, so a spent name is never used twice.
 */
export interface WakeUps {
  generation: number;
  pending: Omit<WakeUp, 'partition'>[];
  /** Every try at arming one has failed since then. */
  failingSince?: number | undefined;
}

const SECOND_MS = 1000;

function dueSecond({ at }: Pick<WakeUp, 'at'>): number {
  return Math.ceil(at / SECOND_MS);
}

/**
 * Notes that a wake-up has come. If the commit that lists it has not landed yet, taking its generation changes the
 * checkpoint, so that commit fails and arms another.
 */
export function spend(wakeUps: WakeUps, spent: WakeUp): void {
  wakeUps.generation = Math.max(wakeUps.generation, spent.generation);
  wakeUps.pending = wakeUps.pending.filter(
    (pending) => pending.generation !== spent.generation || dueSecond(pending) !== dueSecond(spent),
  );
}

/** The wake-up to arm so that the partition is looked at by `neededAt`, unless a pending one will do. */
export function plan(wakeUps: WakeUps, partition: number, neededAt: number, now: number): WakeUp | undefined {
  wakeUps.pending = wakeUps.pending.filter(({ at }) => at > now);
  if (neededAt === NEVER) return undefined;
  const at = neededAt > now ? Math.ceil(neededAt) : now + SECOND_MS;
  if (wakeUps.pending.some((pending) => dueSecond(pending) <= dueSecond({ at }))) return undefined;
  return { partition, at, generation: wakeUps.generation + 1 };
}

export function noteArmed(wakeUps: WakeUps, { at, generation }: WakeUp): void {
  wakeUps.generation = generation;
  wakeUps.failingSince = undefined;
  wakeUps.pending.push({ at, generation });
}

import type { WakeUp } from './ports.ts';

/**
 * The wake-ups that are sure to come. One is armed before the commit that lists it, so a listed one is a fact, and
 * a busy job need not ask Scheduler again. Each takes the next generation, so a spent name is never used twice.
 */
export interface WakeUps {
  generation: number;
  pending: [at: number, generation: number][];
  /** Every try at arming one has failed since then. */
  failingSince?: number | undefined;
}

const SECOND_MS = 1000;

function dueSecond(time: number): number {
  return Math.ceil(time / SECOND_MS);
}

/**
 * Notes that a wake-up has come. If the commit that lists it has not landed yet, taking its generation changes the
 * head, so that commit fails and arms another.
 */
export function spend(wakeUps: WakeUps, { at, generation }: WakeUp): void {
  wakeUps.generation = Math.max(wakeUps.generation, generation);
  wakeUps.pending = wakeUps.pending.filter((entry) => entry[1] !== generation || dueSecond(entry[0]) !== dueSecond(at));
}

/** The wake-up to arm so that the partition is looked at by `neededAt`, unless a pending one will do. */
export function plan(wakeUps: WakeUps, partition: number, neededAt: number, now: number): WakeUp | undefined {
  wakeUps.pending = wakeUps.pending.filter(([at]) => at > now);
  if (neededAt === Number.POSITIVE_INFINITY) return undefined;
  const at = neededAt > now ? Math.ceil(neededAt) : now + SECOND_MS;
  if (wakeUps.pending.some((entry) => dueSecond(entry[0]) <= dueSecond(at))) return undefined;
  return { partition, at, generation: wakeUps.generation + 1 };
}

export function noteArmed(wakeUps: WakeUps, { at, generation }: WakeUp): void {
  wakeUps.generation = generation;
  wakeUps.failingSince = undefined;
  wakeUps.pending.push([at, generation]);
}

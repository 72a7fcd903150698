import type { Having, StageContext } from './emitter.ts';
import type { Key } from './key.ts';
import type { Result } from './result.ts';
import type { Stage } from './stages/stage.ts';
import type { AssignedSpec, WindowStage } from './stages/window-stage.ts';
import type { TimeDomain } from './triggers/trigger.ts';

/** The part of a job that the operator runs. */
export interface JobSpec<Event = unknown> {
  readonly name: string;
  readonly stateVersion: number;
  readonly timeDomain: TimeDomain;
  readonly allowedLatenessMs: number;
  /** The first takes the job's events, and each of the others the results of the one before. */
  readonly stages: readonly [StageSpec<Event>, ...LaterStageSpec[]];
}

export type StageSpec<Event> = WindowStageSpec<Event> | ProcessStageSpec<Event>;

/** What every kind of stage says of itself. */
interface AnyStageSpec<Event> {
  /** What its state depends on. These texts are stored with the state and compared, so their spelling never changes. */
  readonly fingerprint: { readonly window: string; readonly trigger: string; readonly aggregate: string };
  /** No watermark closes its cells: only their expiry, or the end of input. */
  readonly isEndless: boolean;
  /** What it keeps of an event. It runs before any state changes, and may throw. */
  readonly extract: (event: Event, timestamp: number) => unknown;
  readonly having?: Having | undefined;
  /** Makes what runs it, in the order in which events pass. Its code is reached only from here, to keep bundles small. */
  build(context: StageContext): Stage[];
}

export interface WindowStageSpec<Event> extends AnyStageSpec<Event>, AssignedSpec<Event> {
  readonly kind: 'window';
  /** It has no window of its own, and uses those of the stage before. */
  readonly sharesWindows: boolean;
  build(context: StageContext): [WindowStage<Event>];
}

export interface ProcessStageSpec<Event> extends AnyStageSpec<Event> {
  readonly kind: 'process';
  readonly window?: undefined;
  readonly expireAfterMs: number | undefined;
}

/** A stage whose events are the results of the one before. */
export interface LaterStageSpec extends WindowStageSpec<Result> {
  /** Runs the stage's callbacks on a result, and throws what they throw. Undefined: the filter dropped it. */
  readonly admit: (result: Result, timestamp: number) => AdmittedResult | undefined;
}

export interface AdmittedResult {
  readonly key: Key;
  readonly input: unknown;
  /** The result's own session gap or time zone, for a window that asks each for one. */
  readonly detail: unknown;
}

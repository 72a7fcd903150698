import { Emitter } from '../emitter.ts';
import type { Result } from '../result.ts';
import type { OperatorState } from '../state/operator-state.ts';
import type { Output, WindowSpec } from '../window-spec.ts';
import { Handover } from './handover.ts';
import type { Stage } from './stage.ts';
import { type OwnSpec, WindowStage } from './window-stage.ts';

export interface LinkedStages {
  /** A stage with the stages that keep time with it: those that follow it, or a process after its buffer. */
  readonly groups: Stage[][];
  readonly handovers: Handover[];
}

/** Builds a job's stages, from the last to the first, since each has to know where its results go. */
export function linkStages<Event>(job: WindowSpec<Event>, state: OperatorState, output: Output): LinkedStages {
  const groups: Stage[][] = [];
  const handovers: Handover[] = [];
  let group: Stage[] = [];
  for (const [index, later] of [...job.laterStages.entries()].reverse()) {
    const spec: OwnSpec<Result> = { ...job, processStages: undefined, ...later };
    const stage = new WindowStage(spec, state, new Emitter(spec, state, output, index + 2, handovers[0]));
    handovers.unshift(new Handover(later, spec, stage));
    group.unshift(stage);
    if (later.followsPrevious) continue;
    groups.unshift(group);
    group = [];
  }
  const spec: OwnSpec<Event> = { ...job };
  const emitter = new Emitter(spec, state, output, 1, handovers[0]);
  groups.unshift([...(job.processStages?.(state, emitter) ?? [new WindowStage(spec, state, emitter)]), ...group]);
  state.stages.push(...groups.flat().map((stage) => stage.state));
  return { groups, handovers };
}

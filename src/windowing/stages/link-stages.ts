import { Emitter } from '../emitter.ts';
import type { Output } from '../output.ts';
import { Partiality } from '../partiality.ts';
import type { Result } from '../result.ts';
import type { OperatorState } from '../state/operator-state.ts';
import type { WindowSpec } from '../window-spec.ts';
import { Edge, type NextStage, upstreamOf } from './edge.ts';
import type { Stage } from './stage.ts';
import { type OwnSpec, WindowStage } from './window-stage.ts';

export interface LinkedStages {
  /** A stage with the stages that keep time with it: those that follow it, or a process after its buffer. */
  readonly groups: Stage[][];
  readonly edges: NextStage[];
}

export function linkStages<Event>(job: WindowSpec<Event>, state: OperatorState, output: Output): LinkedStages {
  const { groups, edges } = linkLaterStages(job, state, output);
  groups[0]?.unshift(...firstStages(job, state, output, edges[0]));
  return { groups, edges };
}

/** From the last to the first, since each has to know where its results go. The first group follows the first stage. */
export function linkLaterStages<Event>(
  job: WindowSpec<Event>,
  state: OperatorState,
  output: Output,
): LinkedStages & { readonly edges: Edge[] } {
  const groups: Stage[][] = [[]];
  const edges: Edge[] = [];
  for (const [index, later] of [...job.laterStages.entries()].reverse()) {
    const spec: OwnSpec<Result> = { ...job, processStages: undefined, ...later };
    const emitter = new Emitter(spec, state, output, index + 2, new Partiality(job, state, index + 2), edges[0]);
    const stage = new WindowStage(spec, state, emitter);
    edges.unshift(new Edge(later, spec, stage, upstreamOf(job, index)));
    groups[0]?.unshift(stage);
    if (!later.followsPrevious) groups.unshift([]);
  }
  return { groups, edges };
}

export function firstStages<Event>(
  job: WindowSpec<Event>,
  state: OperatorState,
  output: Output,
  next: NextStage | undefined,
): Stage[] {
  const spec: OwnSpec<Event> = { ...job };
  const emitter = new Emitter(spec, state, output, 1, new Partiality(job, state, 1), next);
  return job.processStages?.(state, emitter) ?? [new WindowStage(spec, state, emitter)];
}

import type { NextStage, StageContext } from '../emitter.ts';
import type { JobSpec, StageSpec } from '../job-spec.ts';
import type { Output } from '../output.ts';
import { Partiality } from '../partiality.ts';
import type { OperatorState } from '../state/operator-state.ts';
import { Edge, upstreamOf } from './edge.ts';
import type { Stage } from './stage.ts';

/** What all of an operator's stages are built with. */
export interface Wiring {
  readonly job: JobSpec<never>;
  readonly state: OperatorState;
  readonly output: Output;
}

export interface LinkedStages<Link extends NextStage = NextStage> {
  /** A stage with the stages that keep time with it: those that fire when it does, or a process after its buffer. */
  readonly groups: Stage[][];
  readonly edges: Link[];
}

export function linkStages(wiring: Wiring): LinkedStages {
  const { groups, edges } = linkLaterStages(wiring);
  groups[0]?.unshift(...buildFirstStage(wiring, edges[0]));
  return { groups, edges };
}

/** From the last to the first, since each has to know where its results go. The first stage joins the first group. */
export function linkLaterStages(wiring: Wiring): LinkedStages<Edge> {
  const { stages } = wiring.job;
  const [, ...laterStages] = stages;
  const groups: Stage[][] = [[]];
  const edges: Edge[] = [];
  for (const [index, later] of [...laterStages.entries()].reverse()) {
    const [stage] = later.build(contextOf(wiring, index + 2, edges[0]));
    edges.unshift(new Edge(later, stage, upstreamOf(stages[index] as StageSpec<never>, later)));
    groups[0]?.unshift(stage);
    if (!later.followsPrevious) groups.unshift([]);
  }
  return { groups, edges };
}

export function buildFirstStage(wiring: Wiring, next: NextStage | undefined): Stage[] {
  return wiring.job.stages[0].build(contextOf(wiring, 1, next));
}

function contextOf(wiring: Wiring, number: number, next: NextStage | undefined): StageContext {
  const stages = wiring.job.stages.slice(0, number);
  return { ...wiring, number, having: stages.at(-1)?.having, partiality: new Partiality(stages, wiring.state), next };
}

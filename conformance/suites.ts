import { generateScenario } from './generate.ts';
import { generateEvictorsAndGaps, generateStages } from './generate-features.ts';
import { generateProcess } from './generate-process.ts';
import type { Scenario } from './scenario.ts';

/** Each gives scenario `index` of `seed`. */
export const SUITES = {
  windows: generateScenario,
  'evictors-and-gaps': generateEvictorsAndGaps,
  processes: generateProcess,
  stages: generateStages,
} satisfies Record<string, (seed: number, index: number) => Scenario>;

export type Suite = keyof typeof SUITES;

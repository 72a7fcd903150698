import { expectedFinals, expectedGroupFinals } from './input.ts';

/** A job, the way in which it is deployed, and what it has to give. */
export interface Design {
  readonly jobFile: string;
  readonly shuffle: boolean;
  expected(lines: readonly string[]): Map<string, string>;
}

export const DESIGNS = {
  plain: { jobFile: 'job.ts', shuffle: false, expected: expectedFinals },
  shuffled: { jobFile: 'job.ts', shuffle: true, expected: expectedFinals },
  staged: { jobFile: 'staged-job.ts', shuffle: true, expected: expectedGroupFinals },
} as const satisfies Record<string, Design>;

export type DesignName = keyof typeof DESIGNS;

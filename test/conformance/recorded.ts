import { readFileSync } from 'node:fs';
import type { Answer, Scenario } from '../../conformance/scenario.ts';

const [header, ...lines] = readFileSync(new URL('fixtures/flink-answers.jsonl', import.meta.url), 'utf8')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line));

export const recording: { flink: string; seed: number } = header;
export const recorded: { index: number; scenario: Scenario; flink: Answer }[] = lines;

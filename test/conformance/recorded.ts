import { readFileSync } from 'node:fs';
import type { Answer, Scenario } from '../../conformance/scenario.ts';
import type { Suite } from '../../conformance/suites.ts';

function read(name: string) {
  const [header, ...lines] = readFileSync(new URL(`fixtures/${name}`, import.meta.url), 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  return { header, lines };
}

const windows = read('flink-answers.jsonl');
const features = read('flink-feature-answers.jsonl');

export const recording: { flink: string; seed: number } = windows.header;
export const recorded: { index: number; scenario: Scenario; flink: Answer }[] = windows.lines;

export const featureRecording: typeof recording = features.header;
export const recordedFeatures: ((typeof recorded)[number] & { suite: Suite })[] = features.lines;

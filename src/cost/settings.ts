import { DEFAULTS } from '../../infra/defaults.ts';
import type { Config } from '../aws/config.ts';

/** The construct's props that bear on cost and speed. */
export interface Settings {
  readonly memoryMb: number;
  readonly batchSize: number;
  readonly batchingWindowSeconds: number;
  readonly resultsTable: boolean;
  readonly resultsByWindow: boolean;
  readonly preciseTimers: boolean;
  readonly metrics: Config['metrics'];
  readonly source: 'kinesis' | 'sqs';
  readonly shuffle: boolean;
}

export const DEFAULT_SETTINGS: Settings = {
  memoryMb: DEFAULTS.memoryMb,
  batchSize: DEFAULTS.batchSize,
  batchingWindowSeconds: DEFAULTS.batchingWindowSeconds,
  resultsTable: true,
  resultsByWindow: false,
  preciseTimers: true,
  metrics: 'alarms',
  source: 'kinesis',
  shuffle: false,
};

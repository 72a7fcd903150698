import type { Manifest } from '../../aws/config.ts';
import type { CsvColumns, CsvOptions } from '../../job/input/csv.ts';
import type { Input } from '../../job/input/input.ts';
import type { ResultWindows } from '../../job/result-windows.ts';
import type { Result } from '../../windowing/result.ts';

// How `send`, `tail`, `get` and `status` talk to `dev`. It is not public: both ends check that they have the same number.

export const DEV_PROTOCOL = 2;
export const DEFAULT_PAGE_PORT = 4780;
/** The answer while `dev` waits for a job that loads. */
export const NO_JOB_STATUS = 424;

export interface DevJob {
  readonly earlyfire: typeof DEV_PROTOCOL;
  readonly name: string;
  readonly kinesisPort: number;
  readonly streamName: string;
  readonly windows: ResultWindows;
  readonly format: Input<unknown>['format'];
  /** As data, so that `send` can rewrite a file's rows without running code that a port told it of. */
  readonly csv?: { readonly columns: CsvColumns; readonly options: CsvOptions };
}

/** With these, `status` reads the local servers as it would a deployed job's resources. */
export interface DevResources {
  readonly manifest: Manifest;
  /** On the loopback address, by service. */
  readonly ports: Readonly<Record<string, number>>;
  readonly errors: readonly string[];
}

export interface RowsQuery {
  readonly key: string;
  readonly from?: number;
  readonly to?: number;
  /** The newest this many. */
  readonly limit: number;
  readonly final?: boolean;
}

/** As the reader's `window`. */
export interface WindowQuery {
  readonly at?: number;
  readonly final?: boolean;
}

export interface FollowQuery {
  /** Absent for every key. */
  readonly key?: string;
  readonly fromStart?: boolean;
}

export type FollowLine = Result | { readonly notice: string };

import type { CsvColumns, CsvOptions } from '../../job/input/csv.ts';
import type { Input } from '../../job/input/input.ts';

// How `send`, `tail` and `get` talk to `dev`. It is not public: both ends check that they have the same number.

export const DEV_PROTOCOL = 1;
export const DEFAULT_PAGE_PORT = 4780;

export interface DevJob {
  readonly earlyfire: typeof DEV_PROTOCOL;
  readonly name: string;
  readonly kinesisPort: number;
  readonly streamName: string;
  readonly format: Input<unknown>['format'];
  /** As data, so that `send` can rewrite a file's rows without running code that a port told it of. */
  readonly csv?: { readonly columns: CsvColumns; readonly options: CsvOptions };
}

export interface RowsQuery {
  readonly key: string;
  readonly from?: number;
  readonly to?: number;
  /** The newest this many. */
  readonly limit: number;
}

export interface FollowQuery {
  /** Absent for every key. */
  readonly key?: string;
  readonly fromStart?: boolean;
}

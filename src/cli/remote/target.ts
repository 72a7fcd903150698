import type { CallLimits } from '../../aws/batching.ts';
import type { ResultRow } from '../../aws/result-row.ts';
import type { Input } from '../../job/input/input.ts';
import type { ResultWindows } from '../../job/result-windows.ts';
import type { FollowQuery, RowsQuery, WindowQuery } from '../../local/dev/protocol.ts';
import type { Result } from '../../windowing/result.ts';
import type { Access } from './access.ts';

/** A running job: `dev`, or a deployed one. */
export interface Target {
  /** How the job reads its records, where that can be known without its file. */
  readonly input?: Input<unknown>;
  readonly windows?: Partial<ResultWindows>;
  destination(notice: (message: string) => void): Promise<Destination>;
  /** Oldest first. */
  rows(query: RowsQuery): Promise<ResultRow[]>;
  /** Every key's row of one window, in order of key. */
  windowRows(query: WindowQuery): Promise<ResultRow[]>;
  /** Resolves only after an abort. */
  follow(following: Following): Promise<void>;
  access(): Promise<Access>;
  close(): void;
}

export interface Following extends FollowQuery {
  readonly signal: AbortSignal;
  /** The first notice comes once no later result can be missed. */
  notice(message: string): void;
  onResults(results: readonly Result[]): void;
}

export interface Outgoing {
  readonly data: Buffer;
  readonly line: number;
}

/** A record that failed inside a call that succeeded. */
export interface Unsent {
  readonly record: Outgoing;
  readonly error: string;
  /** The record itself is at fault, so sending it again cannot help. */
  readonly isPermanent: boolean;
}

/** A job's stream or queue. */
export interface Destination {
  readonly name: string;
  readonly limits: CallLimits;
  /** What each record adds to a call besides its data. */
  readonly overheadBytes: number;
  whyRefused(data: Buffer): string | undefined;
  /** How long after the start of a call of this size the next may start, to stay clear of throttling. */
  restMs(records: number, bytes: number): number;
  put(records: readonly Outgoing[]): Promise<Unsent[]>;
}

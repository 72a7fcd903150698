import type { Peer } from '../../conformance/peer.ts';
import type { WorkloadName } from './workloads.ts';

export interface Request {
  readonly workload: WorkloadName;
  readonly file: string;
}

/** One side's reading of one file. CPU time is the whole process's, with its collector and compiler. */
export interface Measurement {
  readonly wallMs: number;
  readonly cpuMs: number;
  /** DuckDB does not say. */
  readonly events?: number;
  readonly results: number;
  readonly finals: number;
  readonly checksum: number;
}

export type Runner = Peer<Request, Measurement>;

export type Side = 'earlyfire' | 'flink' | 'duckdb';

export interface Comparison {
  readonly workload: WorkloadName;
  readonly versions: readonly string[];
  /** Each side's measured runs, in order. A peer that was left out has none. */
  readonly runs: Readonly<Record<Side, readonly Measurement[]>>;
}

import type { RejectSink, ResultSink } from '../outbox/sinks.ts';
import type { Logger } from '../platform.ts';
import type { RecoveryPorts } from '../recovery/ports.ts';
import type { Waker } from '../wake-ups.ts';
import type { Peers } from './peers.ts';
import type { StepReport } from './report.ts';

/** Everything that a step needs from outside. Any call may throw, and a write that threw may still land. */
export interface Ports extends RecoveryPorts {
  readonly waker: Waker;
  readonly sinks: readonly ResultSink[];
  readonly rejects: RejectSink;
  readonly telemetry: Telemetry;
  /** Only in a job whose partitions send to one another. */
  readonly peers?: Peers | undefined;
}

export interface Telemetry extends Logger {
  report(step: StepReport): void;
}

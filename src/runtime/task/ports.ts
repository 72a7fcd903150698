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

/** What the job knows of its queue, and the one call that it makes to it. */
export interface QueueClient extends QueueTiming {
  /** The queue's ARN. */
  readonly id: string;
  /** Outlasts every redelivery that the queue's redrive policy allows. */
  readonly redeliverySpanMs: number;
  counts(): Promise<QueueCounts>;
}

export interface QueueCounts {
  readonly visible: number;
  readonly inFlight: number;
  readonly delayed: number;
  /** The queue's own delivery delay. */
  readonly delayMs?: number;
  readonly retentionMs?: number | undefined;
  /** In its dead-letter queue, if that is known. */
  readonly deadLetters?: number;
}

export interface QueueTiming {
  readonly visibilityMs?: number;
  readonly batchingWindowMs?: number;
}

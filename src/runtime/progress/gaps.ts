/** A span of time from which the job may lack events. `from` is -Infinity for one with no beginning. */
export interface Gap {
  readonly from: number;
  readonly to: number;
  readonly cause: GapCause;
  readonly noticedAt: number;
}

/**
 * The first three lie before the job began: its `startAt`, history that the stream had dropped, and a raised
 * `stateVersion`. The others are losses: records that expired unread, a stream that was deleted, and a queue's
 * messages that went into a state which was then put back.
 */
export type GapCause = 'startAt' | 'history' | 'stateVersion' | 'expired' | 'deleted' | 'restored';

export function isLoss({ cause }: Pick<Gap, 'cause'>): boolean {
  return cause === 'expired' || cause === 'deleted' || cause === 'restored';
}

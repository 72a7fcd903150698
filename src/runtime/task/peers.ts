import type { Element } from '../../windowing/loop.ts';
import type { WindowOperator } from '../../windowing/operator.ts';
import type { Output } from '../../windowing/output.ts';
import type { Channel } from '../outbox/channels.ts';
import type { Attempt } from './attempt.ts';
import type { Outputs } from './outputs.ts';

/** The job's other partitions, where they send to one another. What they send commits with the state that made it. */
export interface Peers {
  /** Delivers the outbox `toPeers`. */
  readonly channel: Channel;
  /** The operator with this partition's share of the job's stages. */
  readonly createOperator: (output: Output) => WindowOperator<unknown>;
  /** Takes the place of `turn.applyInput`, which it may call. False if it left some of its work for another commit. */
  operate(turn: Turn): Promise<boolean>;
}

/** An attempt's turn at the operator. */
export interface Turn extends Attempt {
  readonly outputs: Outputs;
  readonly now: number;
  /** What has come from the other partitions, and is not yet committed. */
  readonly fromPeers: readonly unknown[];
  readonly endsInput: boolean;
  /** Applies the source's records and runs the timers, as in any job. */
  applyInput(): Promise<boolean>;
  /** Loads the state, and applies the elements to it. */
  apply(elementsFor: (operator: WindowOperator<unknown>) => Iterable<Element>): Promise<boolean>;
}

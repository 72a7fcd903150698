import type { FrontierUpdate, Moment } from '../../windowing/exchange/moment.ts';
import type { Checkpoint } from '../checkpoint/checkpoint.ts';
import { fields, listOf } from '../storage/layout.ts';

/* The exchange's envelope, and what it keeps in a checkpoint. Both outlive the release that wrote them. */

/** One partition's word to others. */
export interface ExchangeMessage {
  readonly stateVersion: number;
  readonly from: number;
  readonly to: readonly number[];
  /** Counts the messages from that partition. */
  readonly position: number;
  readonly moments: readonly Moment[];
  /** From a sender, how far it has got. From the receiver, how far it wants the senders to get. */
  readonly update: FrontierUpdate;
  /** As in the checkpoint of the partition that sent it. After a recovery its positions go on from the stored one. */
  readonly recoveredAt?: number | undefined;
  readonly rebuiltAt?: number | undefined;
  /** Where a sender's gaps end: the one before the job began, and the last loss. */
  readonly beganAt?: number | undefined;
  readonly lostUntil?: number | undefined;
}

export interface ExchangeEnvelope extends Omit<ExchangeMessage, 'update'> {
  readonly kind: 'handover';
  readonly report: unknown;
}

export interface ExchangeState {
  /** The update in the last message from here, and the checkpoint's `recoveredAt` when that was made. */
  told: FrontierUpdate;
  toldAfter?: number | undefined;
  /** The last message from each sender; in a sender, from the receiver alone. */
  heard: Heard[];
}

export interface Heard extends FrontierUpdate {
  readonly position: number;
  readonly recoveredAt?: number | undefined;
}

const UPDATE = fields<FrontierUpdate>({ frontier: { as: 'reach' } });
const MESSAGE = fields<ExchangeMessage>({ update: { as: 'report', layout: UPDATE } });
const STATE = fields<ExchangeState>({ told: { layout: UPDATE }, heard: { layout: listOf(UPDATE) } });

export function toExchangeEnvelope(message: ExchangeMessage): ExchangeEnvelope {
  return MESSAGE.encode({ kind: 'handover', ...message } as never, []) as ExchangeEnvelope;
}

export function isExchangeEnvelope(envelope: { readonly kind: string }): envelope is ExchangeEnvelope {
  return envelope.kind === 'handover';
}

export function messageIn(envelope: ExchangeEnvelope): ExchangeMessage {
  return MESSAGE.decode(envelope as never, []) as ExchangeMessage;
}

export function exchangeStateOf({ peers }: Checkpoint): ExchangeState | undefined {
  return peers === undefined ? undefined : (STATE.decode(peers as never, []) as ExchangeState);
}

export function storeExchangeState(checkpoint: Checkpoint, state: ExchangeState): void {
  checkpoint.peers = STATE.encode(state as never, []);
}

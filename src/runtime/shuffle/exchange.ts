import type { Job } from '../../job/job.ts';
import {
  FIRST_FRONTIER,
  type Frontier,
  type FrontierUpdate,
  later,
  type Moment,
} from '../../windowing/exchange/moment.ts';
import { Receiver } from '../../windowing/exchange/receiver.ts';
import { linkSender, toMoments } from '../../windowing/exchange/sender.ts';
import { WindowOperator } from '../../windowing/operator.ts';
import { LONG_AGO } from '../../windowing/time.ts';
import type { TimeDomain } from '../../windowing/triggers/trigger.ts';
import { END_OF_TIME } from '../../windowing/windows/window.ts';
import type { Checkpoint } from '../checkpoint/checkpoint.ts';
import type { Channel } from '../outbox/channels.ts';
import { add, type Outbox } from '../outbox/outbox.ts';
import { StateBehind } from '../sources/state-behind.ts';
import { compressJson, decompressJson } from '../storage/bytes.ts';
import type { Peers, Turn } from '../task/peers.ts';
import type { Tuning } from '../tuning.ts';
import { addGap, gapEndsOf } from '../watermarks/gaps.ts';
import {
  type ExchangeEnvelope,
  type ExchangeMessage,
  type ExchangeState,
  exchangeStateOf,
  type Heard,
  storeExchangeState,
  toExchangeEnvelope,
} from './exchange-codec.ts';

/*
 * Stages across partitions. Each sender runs the first stage on its keys, and the receiver, the writer after the last
 * of them, runs the others. Both write to one another through an outbox, so a message commits with the state that
 * made it, and its position there shows a repeat. The receiver has no time of its own: it asks the senders to say
 * when they have passed its next timer, and they wait for that as for a timer of theirs.
 *
 * A partition that has been recovered writes at once, and is answered. If that shows the receiver to lack a message, or
 * to have had one that the sender has forgotten, all the partitions start again from the stream's oldest record.
 */

export type Post = (writer: number, envelope: ExchangeEnvelope) => Promise<void>;

/** An attempt's turn, and the means to take part in the exchange. */
interface Side extends Turn {
  readonly messages: readonly ExchangeMessage[];
  readonly state: ExchangeState;
  tell(to: readonly number[], update: FrontierUpdate, moments?: readonly Moment[]): Promise<void>;
}

/** How a message stands to the last from its partition, which is `unaware` if it has yet to start again as this has. */
type Age = 'unaware' | 'outdated' | 'current' | 'recovered';

const NOTHING_WANTED: Frontier = { event: END_OF_TIME, processing: END_OF_TIME };
const DOMAINS = ['event', 'processing'] as const;
const OTHER_REBUILT = "Another of the job's partitions has started again";
const OTHER_RECOVERED = "Another of the job's partitions has been recovered";

export function createExchange(job: Job, writer: number, post: Post, tuning: Tuning): Peers {
  const senders = job.partitions;
  const isSender = writer < senders;

  function tell(
    turn: Turn,
    state: ExchangeState,
    ...[to, update, moments = []]: Parameters<Side['tell']>
  ): Promise<void> {
    const { checkpoint, blobs, now } = turn;
    const { stateVersion, recoveredAt, rebuiltAt } = checkpoint;
    const outbox = checkpoint.toPeers as Outbox;
    const ends = Object.entries(gapEndsOf(checkpoint)).filter(([, time]) => isSender && Number.isFinite(time));
    const history = { recoveredAt, rebuiltAt, ...Object.fromEntries(ends) };
    const message = { stateVersion, from: writer, to, position: outbox.added + 1, moments, update, ...history };
    state.told = update;
    state.toldAfter = recoveredAt;
    return add(outbox, { count: 1, bytes: compressJson(toExchangeEnvelope(message)), now }, blobs, tuning);
  }

  return {
    channel: channelTo(post),
    createOperator: (output) => (isSender ? new WindowOperator(job, output, linkSender) : new Receiver(job, output)),
    async operate(turn): Promise<boolean> {
      const { checkpoint } = turn;
      const messages = turn.fromPeers as readonly ExchangeMessage[];
      const stored = exchangeStateOf(checkpoint);
      const isIdle = messages.length === 0 && checkpoint.time.nextProcessingTimer === undefined;
      if (!isSender && isIdle && stored?.toldAfter === checkpoint.recoveredAt) return true;
      const state = stored ?? (isSender ? newSender() : newReceiver(checkpoint, senders));
      const side: Side = { ...turn, messages, state, tell: (...what) => tell(turn, state, ...what) };
      const isDone = await (isSender ? send(side, senders) : receive(side));
      storeExchangeState(checkpoint, state);
      return isDone;
    },
  };
}

function channelTo(post: Post): Channel {
  const send = async (bytes: Uint8Array, signal: AbortSignal): Promise<never[]> => {
    const envelope = decompressJson<ExchangeEnvelope>(bytes);
    for (const to of envelope.to) {
      signal.throwIfAborted();
      await post(to, envelope);
    }
    return [];
  };
  return {
    outbox: 'toPeers',
    sink: 'stages',
    neededMs: () => 0,
    sends: ({ position, bytes }) => [{ position, send: (signal) => send(bytes, signal) }],
  };
}

function newSender(): ExchangeState {
  return { told: { frontier: FIRST_FRONTIER }, heard: [{ position: 0, frontier: NOTHING_WANTED }] };
}

function newReceiver({ time }: Checkpoint, senders: number): ExchangeState {
  // A watermark from an earlier `stateVersion` could be ahead of a sender's, whose results would then be late.
  time.watermark = LONG_AGO;
  const heard = Array.from({ length: senders }, () => ({ position: 0, frontier: FIRST_FRONTIER }));
  return { told: { frontier: NOTHING_WANTED }, heard };
}

async function send(side: Side, receiver: number): Promise<boolean> {
  const { checkpoint, outputs, now, endsInput, state } = side;
  const { time } = checkpoint;
  const { heard, told } = state;
  let owesWord = state.toldAfter !== checkpoint.recoveredAt;
  // The receiver writes only to those that it is waiting for, so it skips positions, and only the latest counts.
  for (const message of side.messages) {
    const { position, update, recoveredAt } = message;
    const last = heard[0] as Heard;
    const age = ageOf(message, last, checkpoint);
    owesWord ||= age === 'unaware' || age === 'recovered';
    if (age === 'recovered' || (age === 'current' && position > last.position))
      heard[0] = { position, recoveredAt, ...update };
  }
  const isDone = await side.applyInput();

  const { moments, frontier: afterCalls } = toMoments(outputs.toPeers, told.frontier);
  const frontier = isDone ? later(afterCalls, { event: time.watermark, processing: now - 1 }) : afterCalls;
  const wanted = (heard[0] as Heard).frontier;
  const isOwed = (domain: TimeDomain): boolean =>
    told.frontier[domain] < wanted[domain] && wanted[domain] <= frontier[domain];
  const hasEnded = endsInput && isDone;
  if (owesWord || moments.length > 0 || (hasEnded && !told.hasEnded) || DOMAINS.some(isOwed)) {
    // No later step may take the clock to be earlier than the receiver has been told.
    // Safety rule: a sender's clock after a report.
    time.passed = Math.max(time.passed, now);
    await side.tell([receiver], { frontier, hasEnded }, moments);
  }
  // The end of input answers whatever the receiver asks.
  if (state.told.hasEnded) return isDone;
  const soonest = (own: number | undefined, domain: TimeDomain): number | undefined =>
    fallsShort(frontier, wanted, domain) ? Math.min(own ?? END_OF_TIME, wanted[domain]) : own;
  // Safety rule: a sender's waiting for the later stages.
  time.nextEventTimer = soonest(time.nextEventTimer, 'event');
  time.nextProcessingTimer = soonest(time.nextProcessingTimer, 'processing');
  return isDone;
}

async function receive(side: Side): Promise<boolean> {
  const { checkpoint, now, state } = side;
  const { time } = checkpoint;
  const { heard, told } = state;
  let owesWord = state.toldAfter !== checkpoint.recoveredAt;
  const news = side.messages.filter((message) => {
    const age = ageOf(message, heard[message.from] as Heard, checkpoint);
    owesWord ||= age === 'unaware' || age === 'recovered';
    return (age === 'current' || age === 'recovered') && isNews(message, age, side);
  });
  let wanted = told.frontier;
  const isDone = await side.apply(function* (operator) {
    const receiver = operator as Receiver<unknown>;
    receiver.recoveredAt = checkpoint.recoveredAt ?? LONG_AGO;
    for (const { from, moments } of news) receiver.take(from, moments);
    try {
      yield* receiver.elements(heard);
    } finally {
      wanted = receiver.wanted(heard.length);
    }
  });
  // Its timers are the senders' to wait for. The only wake-up that it needs is to go on with what did not fit.
  time.nextEventTimer = undefined;
  time.nextProcessingTimer = isDone ? undefined : now - 1;
  if (owesWord) await side.tell([...heard.keys()], { frontier: wanted });
  if (!isDone) return false;

  if (heard.every(({ hasEnded }) => hasEnded)) state.heard = heard.map((last) => ({ ...last, hasEnded: undefined }));
  const lags = ({ frontier }: Heard): boolean => DOMAINS.some((domain) => fallsShort(frontier, wanted, domain));
  const lagging = [...heard.keys()].filter((sender) => lags(heard[sender] as Heard));
  const isNew = DOMAINS.some((domain) => wanted[domain] !== told.frontier[domain]);
  if (isNew && !owesWord && lagging.length > 0) await side.tell(lagging, { frontier: wanted });
  return true;
}

/** Throws if the other partition has started again, and this one has yet to. */
function ageOf(message: ExchangeMessage, last: Heard, own: Checkpoint): Age {
  const { rebuiltAt = 0, recoveredAt = 0 } = message;
  if (rebuiltAt > (own.rebuiltAt ?? 0)) throw new StateBehind(OTHER_REBUILT, { rebuiltAt });
  if (rebuiltAt < (own.rebuiltAt ?? 0)) return 'unaware';
  if (recoveredAt === (last.recoveredAt ?? 0)) return 'current';
  return recoveredAt > (last.recoveredAt ?? 0) ? 'recovered' : 'outdated';
}

/** Notes a sender's message, unless it is a repeat. */
function isNews(message: ExchangeMessage, age: 'current' | 'recovered', { checkpoint, now, state }: Side): boolean {
  const { from, position, update, recoveredAt, beganAt, lostUntil } = message;
  const last = state.heard[from] as Heard;
  // Safety rule: a message's position.
  if (age === 'current' && position <= last.position) return false;
  // Safety rule: starting again after a missing message.
  if (position !== last.position + 1) {
    const why = `Message ${position} of partition ${from} came after ${last.position}, so the later stages would be wrong`;
    throw new StateBehind(why, { rebuiltAt: Math.max(now, (checkpoint.rebuiltAt ?? 0) + 1) });
  }
  // Whatever put the sender back may have undone results of the later stages too.
  if ((recoveredAt ?? 0) > (checkpoint.recoveredAt ?? 0))
    throw new StateBehind(OTHER_RECOVERED, { notBefore: recoveredAt });
  if (beganAt !== undefined) addGap(checkpoint, { from: LONG_AGO, to: beganAt, cause: 'history', noticedAt: now });
  if (lostUntil !== undefined) addGap(checkpoint, { from: LONG_AGO, to: lostUntil, cause: 'expired', noticedAt: now });
  state.heard[from] = { position, recoveredAt, frontier: update.frontier, hasEnded: last.hasEnded || update.hasEnded };
  return true;
}

function fallsShort(frontier: Frontier, wanted: Frontier, domain: TimeDomain): boolean {
  return frontier[domain] < wanted[domain] && wanted[domain] < END_OF_TIME;
}

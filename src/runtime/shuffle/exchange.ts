import type { Job } from '../../job/job.ts';
import { decodeUpdate, type EncodedUpdate, encodeUpdate } from '../../windowing/exchange/codec.ts';
import { FIRST_FRONTIER, type Frontier, later, type Moment } from '../../windowing/exchange/moment.ts';
import { Receiver } from '../../windowing/exchange/receiver.ts';
import { linkSender, toMoments } from '../../windowing/exchange/sender.ts';
import { runLoop } from '../../windowing/loop.ts';
import { WindowOperator } from '../../windowing/operator.ts';
import type { Output } from '../../windowing/output.ts';
import type { TimeDomain } from '../../windowing/triggers/trigger.ts';
import { END_OF_TIME } from '../../windowing/windows/window.ts';
import { add, type Outbox } from '../outbox/outbox.ts';
import type { Outputs } from '../outbox/outputs.ts';
import type { Route } from '../outbox/routes.ts';
import type { Attempt } from '../partition.ts';
import { addGap, gapEndsOf } from '../progress/gaps.ts';
import { StateBehind } from '../recovery/recover.ts';
import type { Operated } from '../step.ts';
import { compressJson, decompressJson } from '../storage/bytes.ts';
import type { Head } from '../storage/head.ts';
import type { Tuning } from '../tuning.ts';

/*
 * Stages across partitions. Each sender runs the first stage on its keys, and the receiver, the writer after the last
 * of them, runs the others. Both write to one another through an outbox, so a handover commits with the state that
 * made it, and its position there trims a repeat. The receiver has no time of its own: it asks the senders to say
 * when they have passed its next timer, and they wait for that as for a timer of theirs.
 *
 * A partition that has been recovered writes at once, and is answered. If that shows the receiver to lack a handover, or
 * to have had one that the sender has forgotten, all the partitions start again from the stream's oldest record.
 */

export interface HandoverEnvelope {
  readonly kind: 'handover';
  readonly stateVersion: number;
  readonly from: number;
  readonly to: readonly number[];
  readonly position: number;
  readonly moments: readonly Moment[];
  /** From a sender, how far it has got. From the receiver, how far it wants the senders to get. */
  readonly report: EncodedUpdate;
  /** As in the head of the partition that sent it. Each recovery starts its positions from those that were stored. */
  readonly recoveredAt?: number | undefined;
  readonly rebuiltAt?: number | undefined;
  /** Where the sender's gaps end: the one before the job began, and the last loss. */
  readonly beganAt?: number | undefined;
  readonly lostUntil?: number | undefined;
}

export interface ExchangeState {
  /** The report in the last envelope from here. */
  told: EncodedUpdate;
  /** The head's `recoveredAt` when that envelope was made. */
  toldAfter?: number | undefined;
  /** The last envelope from each sender; in a sender, from the receiver alone. */
  heard: Heard[];
}

interface Heard extends EncodedUpdate {
  readonly position: number;
  readonly recoveredAt?: number | undefined;
}

/** An attempt's work on the operator. */
export interface Turn extends Attempt {
  readonly outputs: Outputs;
  readonly now: number;
  readonly envelopes: readonly HandoverEnvelope[];
  readonly endsInput: boolean;
  /** Applies records and runs timers, as in any job. */
  takeInput(): Promise<Operated>;
  drive(work: (operator: WindowOperator<unknown>) => boolean): Promise<Operated>;
}

export interface Exchange {
  readonly route: Route;
  readonly createOperator: (output: Output) => WindowOperator<unknown>;
  operate(turn: Turn): Promise<Operated>;
}

export type Post = (writer: number, envelope: HandoverEnvelope) => Promise<void>;
type Tell = (turn: Turn, to: readonly number[], report: EncodedUpdate, moments?: readonly Moment[]) => Promise<void>;

const NOTHING_WANTED: Frontier = { event: END_OF_TIME, processing: END_OF_TIME };
const OTHER_REBUILT = "Another of the job's partitions has started again";
const OTHER_RECOVERED = "Another of the job's partitions has been recovered";

export function createExchange(job: Job, writer: number, post: Post, tuning: Tuning): Exchange {
  const route: Route = {
    outbox: 'handovers',
    sink: 'stages',
    neededMs: () => 0,
    sends: ({ position, bytes }) => [
      {
        position,
        async send(signal): Promise<never[]> {
          const envelope = decompressJson<HandoverEnvelope>(bytes);
          for (const to of envelope.to) {
            signal.throwIfAborted();
            await post(to, envelope);
          }
          return [];
        },
      },
    ],
  };
  const tell: Tell = ({ head, blobs, now }, to, report, moments = []) => {
    const outbox = head.handovers as Outbox;
    const { stateVersion } = job;
    const { recoveredAt, rebuiltAt } = head;
    const ends = Object.entries(gapEndsOf(head)).filter(([, time]) => Number.isFinite(time));
    const history = { recoveredAt, rebuiltAt, ...(writer < job.partitions && Object.fromEntries(ends)) };
    const position = outbox.added + 1;
    const envelope = { kind: 'handover', stateVersion, from: writer, to, position, moments, report, ...history };
    Object.assign(head.exchange as ExchangeState, { told: report, toldAfter: recoveredAt });
    return add(outbox, { count: 1, bytes: compressJson(envelope), now }, blobs, tuning);
  };
  if (writer < job.partitions) {
    const createOperator: Exchange['createOperator'] = (output) => new WindowOperator(job, output, linkSender);
    return { route, createOperator, operate: (turn) => send(turn, job.partitions, tell) };
  }
  const createOperator: Exchange['createOperator'] = (output) => new Receiver(job, output);
  return { route, createOperator, operate: (turn) => receive(turn, job.partitions, tell) };
}

async function send(turn: Turn, receiver: number, tell: Tell): Promise<Operated> {
  const { head, outputs, now, endsInput } = turn;
  const { time } = head;
  head.exchange ??= { told: { reach: FIRST_FRONTIER }, heard: [{ position: 0, reach: NOTHING_WANTED }] };
  const { heard, told } = head.exchange;
  let owesWord = head.exchange.toldAfter !== head.recoveredAt;
  // The receiver writes only to those that it is waiting for, so it skips positions, and only the latest counts.
  for (const envelope of turn.envelopes) {
    const { position, report, recoveredAt } = envelope;
    const last = heard[0] as Heard;
    const age = ageOf(envelope, last, head);
    owesWord ||= age === 'unaware' || age === 'recovered';
    if (age === 'recovered' || (age === 'current' && position > last.position))
      heard[0] = { position, recoveredAt, ...report };
  }
  const operated = await turn.takeInput();

  const { moments, frontier: afterCalls } = toMoments(outputs.calls, told.reach);
  const reach = operated.isDone ? later(afterCalls, { event: time.watermark, processing: now - 1 }) : afterCalls;
  const wanted = (heard[0] as Heard).reach;
  const isOwed = (domain: TimeDomain): boolean =>
    told.reach[domain] < wanted[domain] && wanted[domain] <= reach[domain];
  const hasEnded = endsInput && operated.isDone;
  if (owesWord || moments.length > 0 || (hasEnded && !told.hasEnded) || isOwed('event') || isOwed('processing')) {
    // No later step may take the clock to be earlier than the receiver has been told.
    time.passed = Math.max(time.passed, now);
    await tell(turn, [receiver], encodeUpdate({ frontier: reach, hasEnded }), moments);
  }
  // The end of input answers whatever the receiver asks.
  if (head.exchange.told.hasEnded) return operated;
  const soonest = (own: number | undefined, domain: TimeDomain): number | undefined =>
    fallsShort(reach, wanted, domain) ? Math.min(own ?? END_OF_TIME, wanted[domain]) : own;
  time.nextEventTimer = soonest(time.nextEventTimer, 'event');
  time.nextProcessingTimer = soonest(time.nextProcessingTimer, 'processing');
  return operated;
}

async function receive(turn: Turn, senders: number, tell: Tell): Promise<Operated> {
  const { head, now } = turn;
  const { time } = head;
  let owesWord = head.exchange?.toldAfter !== head.recoveredAt;
  if (turn.envelopes.length === 0 && time.nextProcessingTimer === undefined && !owesWord) return { isDone: true };
  const { heard, told } = receiverState(head, senders);
  const news = turn.envelopes.filter((envelope) => {
    const age = ageOf(envelope, heard[envelope.from] as Heard, head);
    owesWord ||= age === 'unaware' || age === 'recovered';
    return (age === 'current' || age === 'recovered') && isNews(envelope, age, turn, heard);
  });
  let wanted = told.reach;
  const operated = await turn.drive((operator) => {
    const receiver = operator as Receiver<unknown>;
    for (const { from, moments } of news) receiver.take(from, moments);
    const isDone = runLoop(receiver, receiver.elements(heard.map(decodeUpdate)));
    wanted = receiver.wanted(senders);
    return isDone;
  });
  // Its timers are the senders' to wait for. The only wake-up that it needs is to go on with what did not fit.
  time.nextEventTimer = undefined;
  time.nextProcessingTimer = operated.isDone ? undefined : now - 1;
  if (owesWord) await tell(turn, [...heard.keys()], { reach: wanted });
  if (!operated.isDone) return operated;

  if (heard.every(({ hasEnded }) => hasEnded)) heard.splice(0, senders, ...heard.map(notEnded));
  const lags = ({ reach }: Heard): boolean =>
    (['event', 'processing'] as const).some((domain) => fallsShort(reach, wanted, domain));
  const lagging = [...heard.keys()].filter((sender) => lags(heard[sender] as Heard));
  const isNew = wanted.event !== told.reach.event || wanted.processing !== told.reach.processing;
  if (isNew && !owesWord && lagging.length > 0) await tell(turn, lagging, { reach: wanted });
  return operated;
}

function receiverState(head: Head, senders: number): ExchangeState {
  if (head.exchange === undefined) {
    // A watermark from an earlier `stateVersion` could be ahead of a sender's, whose results would then be late.
    head.time.watermark = Number.NEGATIVE_INFINITY;
    const heard = Array.from({ length: senders }, () => ({ position: 0, reach: FIRST_FRONTIER }));
    head.exchange = { told: { reach: NOTHING_WANTED }, heard };
  }
  return head.exchange;
}

/**
 * How an envelope stands to the last from its partition. That partition is `unaware` if it has yet to start again as
 * this one has. Throws if it is this one that has yet to.
 */
function ageOf(envelope: HandoverEnvelope, last: Heard, head: Head): 'unaware' | 'outdated' | 'current' | 'recovered' {
  const { rebuiltAt = 0, recoveredAt = 0 } = envelope;
  if (rebuiltAt > (head.rebuiltAt ?? 0)) throw new StateBehind(OTHER_REBUILT, { rebuiltAt });
  if (rebuiltAt < (head.rebuiltAt ?? 0)) return 'unaware';
  if (recoveredAt === (last.recoveredAt ?? 0)) return 'current';
  return recoveredAt > (last.recoveredAt ?? 0) ? 'recovered' : 'outdated';
}

/** Notes a sender's envelope, unless it is a repeat. */
function isNews(
  envelope: HandoverEnvelope,
  age: 'current' | 'recovered',
  { head, now }: Turn,
  heard: Heard[],
): boolean {
  const { from, position, report, recoveredAt, beganAt, lostUntil } = envelope;
  const last = heard[from] as Heard;
  if (age === 'current' && position <= last.position) return false;
  if (position !== last.position + 1) {
    const why = `Handover ${position} of partition ${from} came after ${last.position}, so the later stages would be wrong`;
    throw new StateBehind(why, { rebuiltAt: Math.max(now, (head.rebuiltAt ?? 0) + 1) });
  }
  // Whatever put the sender back may have undone results of the later stages too.
  if ((recoveredAt ?? 0) > (head.recoveredAt ?? 0)) throw new StateBehind(OTHER_RECOVERED, { notBefore: recoveredAt });
  const since = Number.NEGATIVE_INFINITY;
  if (beganAt !== undefined) addGap(head, { from: since, to: beganAt, cause: 'history', noticedAt: now });
  if (lostUntil !== undefined) addGap(head, { from: since, to: lostUntil, cause: 'expired', noticedAt: now });
  heard[from] = { position, recoveredAt, reach: report.reach, hasEnded: last.hasEnded || report.hasEnded };
  return true;
}

function notEnded({ position, recoveredAt, reach }: Heard): Heard {
  return { position, recoveredAt, reach };
}

function fallsShort(reach: Frontier, wanted: Frontier, domain: TimeDomain): boolean {
  return reach[domain] < wanted[domain] && wanted[domain] < END_OF_TIME;
}

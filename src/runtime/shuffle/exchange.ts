import type { Job } from '../../job/job.ts';
import { later, type Moment, NOWHERE, type Reach, type Report, toMoments } from '../../windowing/exchange/moment.ts';
import { Receiver } from '../../windowing/exchange/receiver.ts';
import { linkSender } from '../../windowing/exchange/sender.ts';
import { WindowOperator } from '../../windowing/operator.ts';
import type { Output } from '../../windowing/window-spec.ts';
import { END_OF_TIME } from '../../windowing/windows/window.ts';
import { add, type Outbox } from '../outbox/outbox.ts';
import type { Outputs } from '../outbox/outputs.ts';
import type { Route } from '../outbox/routes.ts';
import type { Attempt } from '../partition.ts';
import type { Operated } from '../step.ts';
import { compressJson, decompressJson } from '../storage/bytes.ts';
import type { Head } from '../storage/head.ts';
import type { Tuning } from '../tuning.ts';

/*
 * Stages across partitions. Each sender runs the first stage on its keys, and the receiver, the writer after the last
 * of them, runs the others. Both write to one another through an outbox, so a handover commits with the state that
 * made it, and its position there trims a repeat. The receiver has no time of its own: it asks the senders to say
 * when they have passed its next timer, and they wait for that as for a timer of theirs.
 */

export interface HandoverEnvelope {
  readonly kind: 'handover';
  readonly stateVersion: number;
  readonly from: number;
  readonly to: readonly number[];
  readonly position: number;
  readonly moments: readonly Moment[];
  /** From a sender, how far it has got. From the receiver, how far it wants the senders to get. */
  readonly report: Report;
}

export interface ExchangeState {
  /** The report in the last envelope from here. */
  told: Report;
  /** The last envelope from each sender; in a sender, from the receiver alone. */
  heard: Heard[];
}

interface Heard extends Report {
  readonly position: number;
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
type Tell = (turn: Turn, to: readonly number[], report: Report, moments?: readonly Moment[]) => Promise<void>;

const NOTHING_WANTED: Reach = { event: END_OF_TIME, processing: END_OF_TIME };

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
    const envelope = { kind: 'handover', stateVersion, from: writer, to, position: outbox.added + 1, moments, report };
    (head.exchange as ExchangeState).told = report;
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
  head.exchange ??= { told: { reach: NOWHERE }, heard: [{ position: 0, reach: NOTHING_WANTED }] };
  const { heard, told } = head.exchange;
  // The receiver writes only to those that it is waiting for, so there are gaps, and only the latest counts.
  for (const { position, report } of turn.envelopes) {
    if (position > (heard[0] as Heard).position) heard[0] = { position, ...report };
  }
  const operated = await turn.takeInput();

  const { moments, reach: afterCalls } = toMoments(outputs.calls, told.reach);
  const reach = operated.isDone ? later(afterCalls, { event: time.watermark, processing: now - 1 }) : afterCalls;
  const wanted = (heard[0] as Heard).reach;
  const isOwed = (domain: keyof Reach): boolean =>
    told.reach[domain] < wanted[domain] && wanted[domain] <= reach[domain];
  const hasEnded = endsInput && operated.isDone;
  if (moments.length > 0 || (hasEnded && !told.hasEnded) || isOwed('event') || isOwed('processing')) {
    // No later step may take the clock to be earlier than the receiver has been told.
    time.passed = Math.max(time.passed, now);
    await tell(turn, [receiver], { reach, hasEnded }, moments);
  }
  // The end of input answers whatever the receiver asks.
  if (head.exchange.told.hasEnded) return operated;
  const soonest = (own: number | undefined, domain: keyof Reach): number | undefined =>
    fallsShort(reach, wanted, domain) ? Math.min(own ?? END_OF_TIME, wanted[domain]) : own;
  time.nextEventTimer = soonest(time.nextEventTimer, 'event');
  time.nextProcessingTimer = soonest(time.nextProcessingTimer, 'processing');
  return operated;
}

async function receive(turn: Turn, senders: number, tell: Tell): Promise<Operated> {
  const { head, now } = turn;
  const { time } = head;
  if (turn.envelopes.length === 0 && time.nextProcessingTimer === undefined) return { isDone: true };
  const { heard, told } = receiverState(head, senders);
  let wanted = told.reach;
  const operated = await turn.drive((operator) => {
    const receiver = operator as Receiver<unknown>;
    for (const envelope of turn.envelopes) if (isNews(envelope, heard)) receiver.take(envelope.from, envelope.moments);
    const isDone = receiver.drain(heard);
    wanted = receiver.wanted(senders);
    return isDone;
  });
  // Its timers are the senders' to wait for. The only wake-up that it needs is to go on with what did not fit.
  time.nextEventTimer = undefined;
  time.nextProcessingTimer = operated.isDone ? undefined : now - 1;
  if (!operated.isDone) return operated;

  if (heard.every(({ hasEnded }) => hasEnded)) heard.splice(0, senders, ...heard.map(notEnded));
  const lags = ({ reach }: Heard): boolean =>
    (['event', 'processing'] as const).some((domain) => fallsShort(reach, wanted, domain));
  const lagging = [...heard.keys()].filter((sender) => lags(heard[sender] as Heard));
  const isNew = wanted.event !== told.reach.event || wanted.processing !== told.reach.processing;
  if (isNew && lagging.length > 0) await tell(turn, lagging, { reach: wanted });
  return operated;
}

function receiverState(head: Head, senders: number): ExchangeState {
  if (head.exchange === undefined) {
    // A watermark from an earlier `stateVersion` could be ahead of a sender's, whose results would then be late.
    head.time.watermark = Number.NEGATIVE_INFINITY;
    const heard = Array.from({ length: senders }, () => ({ position: 0, reach: NOWHERE }));
    head.exchange = { told: { reach: NOTHING_WANTED }, heard };
  }
  return head.exchange;
}

/** Notes a sender's envelope, unless it is a repeat. */
function isNews({ from, position, report }: HandoverEnvelope, heard: Heard[]): boolean {
  const last = heard[from] as Heard;
  if (position <= last.position) return false;
  if (position > last.position + 1) {
    throw new Error(
      `Handover ${position} of partition ${from} came after ${last.position}. Those between have expired from the ` +
        "writer's stream, so the later stages would be short. Raise stateVersion to start afresh.",
    );
  }
  heard[from] = { position, reach: report.reach, hasEnded: last.hasEnded || report.hasEnded };
  return true;
}

function notEnded({ position, reach }: Heard): Heard {
  return { position, reach };
}

function fallsShort(reach: Reach, wanted: Reach, domain: keyof Reach): boolean {
  return reach[domain] < wanted[domain] && wanted[domain] < END_OF_TIME;
}

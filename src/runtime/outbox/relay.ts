import { messageOf } from '../../windowing/errors.ts';
import type { Failure } from '../../windowing/result.ts';
import { newNonce, type Platform } from '../platform.ts';
import { readAfter } from '../storage/log.ts';
import { type BlobReader, isOutOfReach, MissingSegment } from '../storage/segments.ts';
import type { StateStore } from '../storage/store.ts';
import { OVER, within } from '../within.ts';
import type { Channel } from './channels.ts';
import {
  acknowledge,
  dropDelivered,
  freeAt,
  isHeldBy,
  lease,
  type Outbox,
  type Outboxes,
  type Receipt,
  sentTo,
} from './outbox.ts';

interface Sent extends Receipt {
  readonly refused: readonly Refused[];
}

/** A result that a sink will never take, and where the send that held it ended. */
interface Refused {
  readonly position: number;
  readonly failure: Failure;
}

/** Under another epoch an outbox may have started again, and its positions then stand for other items. */
type Current = Outboxes & { readonly epoch: string };

interface RelayPorts extends Platform {
  readonly store: StateStore;
}

/** No send is started after this long, and one still under way after twice this is given up. */
const SEND_FOR_MS = 8000;
/** Between giving up and the end of the lease: for calls in flight to end, and clocks to differ. */
const LEASE_MARGIN_MS = 10_000;
/** Once one sink has finished, how long the others get to share its commit. */
const STRAGGLER_WAIT_MS = 1000;
const READ_AHEAD_BYTES = 1024 * 1024;

/** One step's sending from the outboxes. Each sink has its own lease and progress, so a dead one holds up no other. */
export class Relay {
  readonly #channels: readonly Channel[];
  readonly #ports: RelayPorts;
  readonly #holder: string;
  readonly #onMissing: (segment: string) => void;
  readonly #running = new Map<Channel, Promise<void>>();
  readonly #delivered = new Map<Channel, Sent & { readonly epoch: string }>();
  readonly #stop = new AbortController();

  /** `onMissing` is told of a segment that a send could not find. */
  constructor(channels: readonly Channel[], ports: RelayPorts, onMissing: (segment: string) => void) {
    this.#onMissing = onMissing;
    this.#channels = channels;
    this.#ports = ports;
    this.#holder = newNonce(ports.clock);
  }

  /** Whether a commit is still owed for something sent, or being sent. */
  get isBusy(): boolean {
    return this.#running.size + this.#delivered.size > 0;
  }

  /** Records finished deliveries in the outboxes, and returns them. What sinks refused goes to `keep`. */
  acknowledge(outboxes: Current, now: number, keep: (failure: Failure) => void): Channel[] {
    for (const [channel, delivered] of this.#delivered) {
      if (delivered.epoch !== outboxes.epoch) continue;
      const outbox = outboxOf(channel, outboxes);
      for (const { position, failure } of delivered.refused) if (position > sentTo(outbox, channel.sink)) keep(failure);
      acknowledge(outbox, channel.sink, this.#holder, delivered, now);
    }
    for (const name of ['results', 'rejects', 'toPeers'] as const) {
      const sinks = this.#channels.filter((channel) => channel.outbox === name).map((channel) => channel.sink);
      const outbox = outboxes[name];
      if (outbox !== undefined) dropDelivered(outbox, sinks);
    }
    return [...this.#delivered.keys()];
  }

  /** Takes the lease on each sink that lacks something and is free. A lease of its own, whose commit seemed lost, counts. */
  lease(outboxes: Outboxes, now: number, acknowledged: readonly Channel[], stopBy: number): Channel[] {
    const leased = this.#channels.filter((channel) => {
      if (stopBy - now < channel.neededMs()) return false;
      const outbox = outboxOf(channel, outboxes);
      const isIdle = !this.#running.has(channel) && (!this.#delivered.has(channel) || acknowledged.includes(channel));
      return isIdle && (freeAt(outbox, channel.sink) <= now || isHeldBy(outbox, channel.sink, this.#holder));
    });
    for (const channel of leased) {
      lease(outboxOf(channel, outboxes), channel.sink, this.#holder, now + 2 * SEND_FOR_MS + LEASE_MARGIN_MS);
    }
    return leased;
  }

  /** When some step should look at the outbox, leaving out the sinks that this one will come back to. */
  nextAttemptAt(outboxes: Outboxes, leased: readonly Channel[]): number {
    const unattended = this.#channels.filter((channel) => !leased.includes(channel) && !this.#running.has(channel));
    return Math.min(...unattended.map((channel) => freeAt(outboxOf(channel, outboxes), channel.sink)));
  }

  /** To be called once these acknowledgements and leases are committed. */
  proceed(
    outboxes: Current,
    blobs: BlobReader,
    acknowledged: readonly Channel[],
    leased: readonly Channel[],
    stopBy: number,
  ): void {
    for (const channel of acknowledged) this.#delivered.delete(channel);
    for (const channel of leased) {
      const delivery = this.#deliver(channel, outboxOf(channel, outboxes), blobs, stopBy).then((delivered) => {
        this.#running.delete(channel);
        this.#delivered.set(channel, { ...delivered, epoch: outboxes.epoch });
      });
      this.#running.set(channel, delivery);
    }
  }

  /** Waits until there is something to acknowledge. */
  async settle(): Promise<void> {
    if (this.#delivered.size === 0 && this.#running.size > 0) await Promise.race(this.#running.values());
    if (this.#running.size > 0) await this.#within(STRAGGLER_WAIT_MS, Promise.all(this.#running.values()));
  }

  /** A frozen container must not resume sending under a lease that has long since ended. */
  async abandon(): Promise<void> {
    this.#stop.abort(OVER);
    await Promise.all(this.#running.values());
  }

  async #deliver(channel: Channel, outbox: Outbox, blobs: BlobReader, stopBy: number): Promise<Sent> {
    const { clock, telemetry, store } = this.#ports;
    const started = clock.now();
    const allowedMs = Math.min(2 * SEND_FOR_MS, stopBy - started);
    const giveUp = new AbortController();
    const from = sentTo(outbox, channel.sink);
    const isFailing = outbox.sinks[channel.sink]?.failingSince !== undefined;
    const refused: Refused[] = [];
    let sent = from;

    const sendAll = async (): Promise<true> => {
      while (sent < outbox.added) {
        const entries = await readAfter(outbox.log, sent, blobs, READ_AHEAD_BYTES);
        // The rest were lost, and have been taken out of the log.
        if (entries.length === 0) sent = outbox.added;
        for (const entry of entries) {
          for (const { position, send } of channel.sends(entry, sent, isFailing && sent === from)) {
            const leftMs = allowedMs - (clock.now() - started);
            if (giveUp.signal.aborted || (sent > from && leftMs < Math.max(allowedMs / 2, channel.neededMs())))
              return true;
            for (const failure of await send(giveUp.signal)) refused.push({ position, failure });
            sent = position;
          }
        }
      }
      return true;
    };

    let failed = false;
    try {
      if (!(await this.#within(allowedMs, sendAll()))) throw new Error(`no answer within ${allowedMs} ms`);
    } catch (error) {
      // Output that is only out of reach is kept, as for a sink that is down.
      const isMissing = error instanceof MissingSegment && !isOutOfReach(error.message, store);
      // Safety rule: giving up lost output.
      if (isMissing) this.#onMissing(error.message);
      failed = !(isMissing || this.#stop.signal.aborted);
      if (failed) telemetry.warn('A sink failed; its output is kept', { sink: channel.sink, error: messageOf(error) });
    }
    giveUp.abort(OVER);
    return { sent, failed, refused: [...refused] };
  }

  #within<Value>(ms: number, work: Promise<Value>): Promise<Value | undefined> {
    return within(this.#ports.clock, ms, work, this.#stop.signal);
  }
}

/** There is a channel only for an outbox that exists. */
function outboxOf(channel: Channel, outboxes: Outboxes): Outbox {
  return outboxes[channel.outbox] as Outbox;
}

import { messageOf } from '../../windowing/errors.ts';
import type { Failure } from '../../windowing/result.ts';
import type { Ports } from '../ports.ts';
import type { Head } from '../storage/head.ts';
import { readAfter } from '../storage/log.ts';
import { type Blobs, isInBucket, MissingSegment, newNonce } from '../storage/segments.ts';
import { OVER, within } from '../within.ts';
import { acknowledge, dropDelivered, freeAt, isHeldBy, lease, type Outbox, type Receipt, sentTo } from './outbox.ts';
import type { Route } from './routes.ts';

interface Delivered extends Receipt {
  /** Each with the position of the send that held it. */
  readonly refused: readonly [position: number, failure: Failure][];
}

/** No send is started after this long, and one still under way after twice this is given up. */
const SEND_FOR_MS = 8000;
/** Between giving up and the end of the lease: for calls in flight to end, and clocks to differ. */
const LEASE_MARGIN_MS = 10_000;
/** Once one sink has finished, how long the others get to share its commit. */
const STRAGGLER_WAIT_MS = 1000;
const READ_AHEAD_BYTES = 1024 * 1024;

/** Takes one step's outputs from the outbox to the sinks. Each sink has its own lease and its own progress, so a dead one holds up no other. */
export class Relay {
  readonly #routes: readonly Route[];
  readonly #ports: Ports;
  readonly #holder: string;
  readonly #onMissing: (segment: string) => void;
  readonly #running = new Map<Route, Promise<void>>();
  readonly #delivered = new Map<Route, Delivered>();
  readonly #stop = new AbortController();

  /** `onMissing` is told of a segment that a send could not find. */
  constructor(routes: readonly Route[], ports: Ports, onMissing: (segment: string) => void) {
    this.#onMissing = onMissing;
    this.#routes = routes;
    this.#ports = ports;
    this.#holder = newNonce(ports.clock);
  }

  /** Whether a commit is still owed for something sent, or being sent. */
  get isBusy(): boolean {
    return this.#running.size + this.#delivered.size > 0;
  }

  /** Records finished deliveries in a head, and returns them. What sinks refused goes to `keep`. */
  acknowledge(head: Head, now: number, keep: (failure: Failure) => void): Route[] {
    for (const [route, delivered] of this.#delivered) {
      const outbox = outboxOf(route, head);
      for (const [position, failure] of delivered.refused) if (position > sentTo(outbox, route.sink)) keep(failure);
      acknowledge(outbox, route.sink, this.#holder, delivered, now);
    }
    for (const name of ['results', 'rejects', 'handovers'] as const) {
      const sinks = this.#routes.filter((route) => route.outbox === name).map((route) => route.sink);
      const outbox = head[name];
      if (outbox !== undefined) dropDelivered(outbox, sinks);
    }
    return [...this.#delivered.keys()];
  }

  /** Takes the lease on each sink that lacks something and is free. A lease of its own, whose commit seemed lost, counts. */
  lease(head: Head, now: number, acknowledged: readonly Route[], stopBy: number): Route[] {
    const leased = this.#routes.filter((route) => {
      if (stopBy - now < route.neededMs()) return false;
      const outbox = outboxOf(route, head);
      const isIdle = !this.#running.has(route) && (!this.#delivered.has(route) || acknowledged.includes(route));
      return isIdle && (freeAt(outbox, route.sink) <= now || isHeldBy(outbox, route.sink, this.#holder));
    });
    for (const route of leased) {
      lease(outboxOf(route, head), route.sink, this.#holder, now + 2 * SEND_FOR_MS + LEASE_MARGIN_MS);
    }
    return leased;
  }

  /** When some step should look at the outbox, leaving out the sinks that this one will come back to. */
  nextAttemptAt(head: Head, leased: readonly Route[]): number {
    const unattended = this.#routes.filter((route) => !leased.includes(route) && !this.#running.has(route));
    return Math.min(...unattended.map((route) => freeAt(outboxOf(route, head), route.sink)));
  }

  /** To be called once the head with these acknowledgements and leases is committed. */
  proceed(head: Head, blobs: Blobs, acknowledged: readonly Route[], leased: readonly Route[], stopBy: number): void {
    for (const route of acknowledged) this.#delivered.delete(route);
    for (const route of leased) {
      const delivery = this.#deliver(route, outboxOf(route, head), blobs, stopBy).then((delivered) => {
        this.#running.delete(route);
        this.#delivered.set(route, delivered);
      });
      this.#running.set(route, delivery);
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

  async #deliver(route: Route, outbox: Outbox, blobs: Blobs, stopBy: number): Promise<Delivered> {
    const { clock, telemetry, shuffle } = this.#ports;
    const started = clock.now();
    const allowedMs = Math.min(2 * SEND_FOR_MS, stopBy - started);
    const giveUp = new AbortController();
    const from = sentTo(outbox, route.sink);
    const isFailing = outbox.sinks[route.sink]?.failingSince !== undefined;
    const refused: [number, Failure][] = [];
    let sent = from;

    const sendAll = async (): Promise<true> => {
      while (sent < outbox.added) {
        const entries = await readAfter(outbox.log, sent, blobs, READ_AHEAD_BYTES);
        // The rest were lost, and have been taken out of the log.
        if (entries.length === 0) sent = outbox.added;
        for (const entry of entries) {
          for (const { position, send } of route.sends(entry, sent, isFailing && sent === from)) {
            const leftMs = allowedMs - (clock.now() - started);
            if (giveUp.signal.aborted || (sent > from && leftMs < Math.max(allowedMs / 2, route.neededMs())))
              return true;
            for (const failure of await send(giveUp.signal)) refused.push([position, failure]);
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
      // Without `shuffle` the bucket is out of reach. What is in it is kept, as for a sink that is down.
      const isMissing = error instanceof MissingSegment && (shuffle !== undefined || !isInBucket(error.message));
      if (isMissing) this.#onMissing(error.message);
      failed = !(isMissing || this.#stop.signal.aborted);
      if (failed) telemetry.warn('A sink failed; its output is kept', { sink: route.sink, error: messageOf(error) });
    }
    giveUp.abort(OVER);
    return { sent, failed, refused: [...refused] };
  }

  #within<Value>(ms: number, work: Promise<Value>): Promise<Value | undefined> {
    return within(this.#ports.clock, ms, work, this.#stop.signal);
  }
}

/** A job has a route for handovers only if its heads have that outbox. */
function outboxOf(route: Route, head: Head): Outbox {
  return head[route.outbox] as Outbox;
}

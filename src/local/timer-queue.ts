import { createHash, randomUUID } from 'node:crypto';
import type { SendMessageRequest } from '@aws-sdk/client-sqs';
import type { Clock } from '../runtime/ports.ts';
import { show } from '../windowing/errors.ts';
import { localArn } from './account.ts';
import type { Agenda } from './agenda.ts';
import { jsonReply, type Reply, ServiceError } from './http.ts';

const MAX_DELAY_SECONDS = 900;

/** The delay queue of precise timers, with its event source mapping. Unlike fauxqs, it keeps the pipeline's clock. */
export class LocalTimerQueue {
  readonly #clock: Clock;
  readonly #agenda: Agenda;
  readonly #deliver: (event: unknown) => Promise<void>;
  #pending = 0;

  constructor(clock: Clock, agenda: Agenda, deliver: (event: unknown) => Promise<void>) {
    this.#clock = clock;
    this.#agenda = agenda;
    this.#deliver = deliver;
  }

  /** Messages whose delay has not ended. */
  get pending(): number {
    return this.#pending;
  }

  sendMessage({ MessageBody: body, DelaySeconds: delaySeconds = 0 }: SendMessageRequest): Reply {
    if (!body) throw new ServiceError('MissingParameter', 'A message needs a MessageBody.');
    if (!Number.isInteger(delaySeconds) || delaySeconds < 0 || delaySeconds > MAX_DELAY_SECONDS) {
      const message = `DelaySeconds is ${show(delaySeconds)}, but must be a whole number from 0 to ${MAX_DELAY_SECONDS}.`;
      throw new ServiceError('InvalidParameterValue', message);
    }
    const now = this.#clock.now();
    const record = {
      eventSource: 'aws:sqs',
      eventSourceARN: localArn('sqs', 'timers'),
      messageId: randomUUID(),
      body,
      attributes: { SentTimestamp: String(now) },
    };
    this.#pending++;
    this.#agenda.add(now + delaySeconds * 1000, (): Promise<void> => {
      this.#pending--;
      return this.#deliver({ Records: [record] });
    });
    return jsonReply({ MessageId: record.messageId, MD5OfMessageBody: createHash('md5').update(body).digest('hex') });
  }
}

import { createHash, randomUUID } from 'node:crypto';
import type { SendMessageRequest } from '@aws-sdk/client-sqs';
import { queueEventRecord } from '../account/lambda/pollers.ts';
import { checkMessage } from '../account/sqs/sqs.ts';
import type { Clock } from '../runtime/platform.ts';
import { localArn } from './account.ts';
import type { Agenda } from './agenda.ts';
import { jsonReply, type Reply } from './http.ts';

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

  sendMessage(message: SendMessageRequest): Reply {
    checkMessage(message);
    const { MessageBody: body = '', DelaySeconds: delaySeconds = 0 } = message;
    const now = this.#clock.now();
    const id = randomUUID();
    const record = queueEventRecord(localArn('sqs', 'timers'), { id, receipt: id, body, sentAt: now, receiveCount: 1 });
    this.#pending++;
    this.#agenda.add(now + delaySeconds * 1000, (): Promise<void> => {
      this.#pending--;
      return this.#deliver({ Records: [record] });
    });
    return jsonReply({ MessageId: record.messageId, MD5OfMessageBody: createHash('md5').update(body).digest('hex') });
  }
}

import { createHash, randomUUID } from 'node:crypto';
import type { SendMessageRequest } from '@aws-sdk/client-sqs';
import { queueEventRecord } from '../account/lambda/pollers.ts';
import { arnOf } from '../account/service.ts';
import { checkMessage } from '../account/sqs/sqs.ts';
import type { Clock } from '../runtime/platform.ts';
import type { Agenda } from './agenda.ts';
import { jsonReply, type Reply } from './http.ts';

/** The delay queue of precise timers, with its event source mapping. Unlike fauxqs, it keeps the pipeline's clock. */
export function localTimerQueue(
  clock: Clock,
  agenda: Agenda,
  deliver: (event: unknown) => Promise<void>,
): (message: SendMessageRequest) => Reply {
  return (message): Reply => {
    checkMessage(message);
    const { MessageBody: body = '', DelaySeconds: delaySeconds = 0 } = message;
    const now = clock.now();
    const id = randomUUID();
    const record = queueEventRecord(arnOf('sqs', 'timers'), { id, receipt: id, body, sentAt: now, receiveCount: 1 });
    agenda.add(now + delaySeconds * 1000, (): Promise<void> => deliver({ Records: [record] }));
    return jsonReply({ MessageId: record.messageId, MD5OfMessageBody: createHash('md5').update(body).digest('hex') });
  };
}

import type {
  BatchResultErrorEntry,
  GetQueueAttributesRequest,
  GetQueueAttributesResult,
  SendMessageBatchRequest,
  SendMessageRequest,
} from '@aws-sdk/client-sqs';
import { show } from '../../windowing/errors.ts';
import type { CloudWatch } from '../cloudwatch/cloudwatch.ts';
import type { Conditions } from '../conditions.ts';
import { nameIn, refuse, ServiceError, type ServiceModel } from '../service.ts';
import { DEFAULT_RETENTION_MS, Queue, type QueueOptions } from './queue.ts';

type Sent = Omit<SendMessageRequest, 'QueueUrl'>;

const MAX_DELAY_SECONDS = 900;
const MAX_BYTES = 1024 * 1024;
const MAX_BATCH_ENTRIES = 10;
const DEDUPLICATION_MS = 300_000;
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are the characters that SQS refuses.
export const NOT_FOR_SQS = /[\0-\x08\v\f\x0e-\x1f\ufffe\uffff]/;

/** Lambda's pollers receive and delete through the queue itself, so only what a handler may call is here. */
export class Sqs implements ServiceModel {
  readonly #conditions: Conditions;
  readonly #cloudWatch: CloudWatch;
  readonly #queues = new Map<string, Queue>();
  /** FIFO queues' recent messages, by queue and deduplication id. */
  readonly #recent = new Map<string, { readonly id: string; readonly at: number }>();

  readonly operations = {
    SendMessage: (input: SendMessageRequest): object => ({ MessageId: this.#send(this.#queueOf(input), input) }),
    SendMessageBatch: (input: SendMessageBatchRequest): object => this.#sendBatch(input),
    GetQueueAttributes: (input: GetQueueAttributesRequest): GetQueueAttributesResult => this.#attributes(input),
  };

  constructor(conditions: Conditions, cloudWatch: CloudWatch) {
    this.#conditions = conditions;
    this.#cloudWatch = cloudWatch;
  }

  createQueue(name: string, options: QueueOptions = {}): Queue {
    const queue = new Queue(name, this.#conditions, this.#cloudWatch, options);
    this.#queues.set(name, queue);
    return queue;
  }

  resourceOf({ QueueUrl: url }: { readonly QueueUrl: string | undefined }): string {
    return nameIn(url);
  }

  #queueOf(input: { readonly QueueUrl: string | undefined }): Queue {
    return this.#queues.get(this.resourceOf(input)) ?? refuse('QueueDoesNotExist', `No queue is ${input.QueueUrl}.`);
  }

  #send(queue: Queue, message: Sent): string {
    const { MessageBody: body = '', DelaySeconds: delaySeconds, MessageDeduplicationId: deduplicationId } = message;
    checkMessage(message);
    if (queue.refuses?.(body)) refuse('InvalidMessageContents', 'The queue does not take this message.');
    if (!queue.isFifo)
      return queue.send(body, { delayMs: delaySeconds === undefined ? undefined : delaySeconds * 1000 });
    if (!message.MessageGroupId) refuse('MissingParameter', 'A FIFO queue needs a MessageGroupId.');
    if (!deduplicationId || delaySeconds) {
      refuse('InvalidParameterValue', 'A FIFO queue needs a MessageDeduplicationId, and takes no DelaySeconds.');
    }
    const { now } = this.#conditions.time;
    const earlier = this.#recent.get(`${queue.name} ${deduplicationId}`);
    if (earlier !== undefined && now - earlier.at < DEDUPLICATION_MS) return earlier.id;
    const id = queue.send(body);
    this.#recent.set(`${queue.name} ${deduplicationId}`, { id, at: now });
    return id;
  }

  #sendBatch(input: SendMessageBatchRequest): object {
    const queue = this.#queueOf(input);
    const { Entries: entries = [] } = input;
    const bytes = entries.reduce((total, { MessageBody = '' }): number => total + Buffer.byteLength(MessageBody), 0);
    if (entries.length === 0) refuse('EmptyBatchRequest', 'The batch has no entries.');
    if (entries.length > MAX_BATCH_ENTRIES) refuse('TooManyEntriesInBatchRequest', `It has ${entries.length} entries.`);
    if (bytes > MAX_BYTES) refuse('BatchRequestTooLong', `The batch has ${bytes} bytes.`);
    if (new Set(entries.map(({ Id }): unknown => Id)).size < entries.length) {
      refuse('BatchEntryIdsNotDistinct', 'Two entries have the same Id.');
    }
    const fails = this.#conditions.faults.entryFailures();
    const [successful, failed]: [object[], BatchResultErrorEntry[]] = [[], []];
    for (const entry of entries) {
      try {
        if (fails()) refuse('InternalError', 'Try again.', 500);
        successful.push({ Id: entry.Id, MessageId: this.#send(queue, entry) });
      } catch (error) {
        if (!(error instanceof ServiceError)) throw error;
        failed.push({ Id: entry.Id, Code: error.name, Message: error.message, SenderFault: error.status < 500 });
      }
    }
    return { Successful: successful, Failed: failed };
  }

  #attributes(input: GetQueueAttributesRequest): GetQueueAttributesResult {
    const queue = this.#queueOf(input);
    const { AttributeNames: names = [] } = input;
    const { delayMs = 0, retentionMs = DEFAULT_RETENTION_MS } = queue.options;
    const counts = { ...queue.counts(this.#conditions.behaviour.countsAgeMs()), ...queue.reportedCounts };
    const all = {
      ApproximateNumberOfMessages: String(counts.visible),
      ApproximateNumberOfMessagesNotVisible: String(counts.inFlight),
      ApproximateNumberOfMessagesDelayed: String(counts.delayed),
      DelaySeconds: String(delayMs / 1000),
      MessageRetentionPeriod: String(retentionMs / 1000),
    };
    const isAsked = ([name]: [string, string]): boolean =>
      names.some((asked): boolean => [name, 'All'].includes(asked));
    return { Attributes: Object.fromEntries(Object.entries(all).filter(isAsked)) };
  }
}

/** Throws what SQS would, for any kind of queue. */
export function checkMessage({ MessageBody: body, DelaySeconds: delaySeconds = 0 }: Sent): void {
  if (!body) refuse('MissingParameter', 'A message needs a MessageBody.');
  if (NOT_FOR_SQS.test(body)) refuse('InvalidMessageContents', 'The message has a character that SQS does not take.');
  if (Buffer.byteLength(body) > MAX_BYTES) {
    refuse('InvalidParameterValue', `Message must be shorter than ${MAX_BYTES} bytes.`);
  }
  if (!Number.isInteger(delaySeconds) || delaySeconds < 0 || delaySeconds > MAX_DELAY_SECONDS) {
    const message = `DelaySeconds is ${show(delaySeconds)}, but must be a whole number from 0 to ${MAX_DELAY_SECONDS}.`;
    refuse('InvalidParameterValue', message);
  }
}

import { parseJson } from './json-text.ts';

/** What an AWS service put around a record on its way to the source. */
export type Wrapper = 'sns' | 'eventbridge' | 'logs';

export interface Opened {
  readonly wrapper: Wrapper;
  /** A control message of CloudWatch Logs has none. */
  readonly payloads: string[];
}

const WRAPPER_FIELD = /"(?:TopicArn|detail-type|logEvents)"/;

/** A quick test that lets plain records pass without being parsed twice. */
export function mayHoldWrapper(text: string): boolean {
  return WRAPPER_FIELD.test(text);
}

/** The least delivery of CloudWatch Logs that holds this message. */
export function asLogEvent(message: string): string {
  return JSON.stringify({ messageType: 'DATA_MESSAGE', logEvents: [{ message }] });
}

/** Opens an SNS notification, an EventBridge event or a CloudWatch Logs delivery. `undefined` for any other text. */
export function openWrapper(text: string): Opened | undefined {
  if (!mayHoldWrapper(text)) return undefined;
  let fields: Record<string, unknown>;
  try {
    fields = Object(parseJson(text));
  } catch {
    return undefined;
  }
  const { Type, TopicArn, Message, source, detail, messageType, logEvents } = fields;
  if (Type === 'Notification' && typeof TopicArn === 'string' && typeof Message === 'string') {
    return { wrapper: 'sns', payloads: [Message] };
  }
  if (typeof fields['detail-type'] === 'string' && typeof source === 'string' && detail !== undefined) {
    return { wrapper: 'eventbridge', payloads: [typeof detail === 'string' ? detail : JSON.stringify(detail)] };
  }
  if (!Array.isArray(logEvents)) return undefined;
  if (messageType === 'CONTROL_MESSAGE') return { wrapper: 'logs', payloads: [] };
  const payloads = logEvents.map((event: { message?: unknown } | null): unknown => event?.message);
  const allText = payloads.every((message: unknown): message is string => typeof message === 'string');
  return messageType === 'DATA_MESSAGE' && allText ? { wrapper: 'logs', payloads } : undefined;
}

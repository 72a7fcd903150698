import { parseJson } from './json-text.ts';

export type Envelope = 'sns' | 'eventbridge' | 'logs';

export interface Opened {
  readonly envelope: Envelope;
  /** A control message of CloudWatch Logs has none. */
  readonly payloads: string[];
}

const ENVELOPE_FIELD = /"(?:TopicArn|detail-type|logEvents)"/;

/** A quick test that lets plain records pass without being parsed twice. */
export function mayHoldEnvelope(text: string): boolean {
  return ENVELOPE_FIELD.test(text);
}

/** The least delivery of CloudWatch Logs that holds this message. */
export function asLogEvent(message: string): string {
  return JSON.stringify({ messageType: 'DATA_MESSAGE', logEvents: [{ message }] });
}

/** Opens an SNS notification, an EventBridge event or a CloudWatch Logs delivery. `undefined` for any other text. */
export function openEnvelope(text: string): Opened | undefined {
  if (!mayHoldEnvelope(text)) return undefined;
  let fields: Record<string, unknown>;
  try {
    fields = Object(parseJson(text));
  } catch {
    return undefined;
  }
  const { Type, TopicArn, Message, source, detail, messageType, logEvents } = fields;
  if (Type === 'Notification' && typeof TopicArn === 'string' && typeof Message === 'string') {
    return { envelope: 'sns', payloads: [Message] };
  }
  if (typeof fields['detail-type'] === 'string' && typeof source === 'string' && detail !== undefined) {
    return { envelope: 'eventbridge', payloads: [typeof detail === 'string' ? detail : JSON.stringify(detail)] };
  }
  if (!Array.isArray(logEvents)) return undefined;
  if (messageType === 'CONTROL_MESSAGE') return { envelope: 'logs', payloads: [] };
  const payloads = logEvents.map((event: { message?: unknown } | null): unknown => event?.message);
  const allText = payloads.every((message: unknown): message is string => typeof message === 'string');
  return messageType === 'DATA_MESSAGE' && allText ? { envelope: 'logs', payloads } : undefined;
}

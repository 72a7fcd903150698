import { parseJson } from './json-text.ts';

const ENVELOPE_FIELD = /"(?:TopicArn|detail-type|logEvents)"/;

/** A quick test that lets plain records pass without being parsed twice. */
export function mayHoldEnvelope(text: string): boolean {
  return ENVELOPE_FIELD.test(text);
}

/**
 * The payloads of an SNS notification, an EventBridge event or a CloudWatch Logs delivery (a control message has
 * none). `undefined` for any other text.
 */
export function openEnvelope(text: string): string[] | undefined {
  if (!mayHoldEnvelope(text)) return undefined;
  let envelope: Record<string, unknown>;
  try {
    envelope = Object(parseJson(text));
  } catch {
    return undefined;
  }
  const { Type, TopicArn, Message, source, detail, messageType, logEvents } = envelope;
  if (Type === 'Notification' && typeof TopicArn === 'string' && typeof Message === 'string') return [Message];
  if (typeof envelope['detail-type'] === 'string' && typeof source === 'string' && detail !== undefined) {
    return [typeof detail === 'string' ? detail : JSON.stringify(detail)];
  }
  if (!Array.isArray(logEvents)) return undefined;
  if (messageType === 'CONTROL_MESSAGE') return [];
  const messages = logEvents.map((event: { message?: unknown } | null): unknown => event?.message);
  const allText = messages.every((message: unknown): message is string => typeof message === 'string');
  return messageType === 'DATA_MESSAGE' && allText ? messages : undefined;
}

// What is added to an `invalid` reject when the cause may lie in how the record was read, and not in the job's callback.
import type { Refusal } from '../../windowing/result.ts';
import type { Input } from './input.ts';
import type { Wrapper } from './wrappers.ts';

const WRAPPERS: Readonly<Record<Wrapper, readonly [given: string, fields: string]>> = {
  sns: ['the Message of an SNS notification', 'Subject and Timestamp'],
  eventbridge: ['the detail of an EventBridge event', 'detail-type and time'],
  logs: ['a message of a CloudWatch Logs delivery', 'logGroup and logEvents'],
};

export function wrapperAdvice(wrapper: Wrapper): string {
  const [given, fields] = WRAPPERS[wrapper];
  return `The job was given only ${given}. To read the envelope's own fields, such as ${fields}, set unwrap: false.`;
}

/** `wrapper` is the one that the record was taken out of, if any. */
export function withWrapperAdvice<Kind extends Refusal>(refusal: Kind, wrapper: Wrapper | undefined): Kind {
  if (wrapper === undefined || refusal.reason !== 'invalid') return refusal;
  return { ...refusal, message: `${sentence(refusal.message)} ${wrapperAdvice(wrapper)}` };
}

/** For an event that looks like several events, or like none. Such events are allowed, so this only follows a refusal. */
function flatMapAdvice(input: Pick<Input<unknown>, 'format' | 'expand'>, event: unknown): string | undefined {
  if (input.expand !== undefined) return undefined;
  if (input.format === 'text' && (event === null || event === undefined || Array.isArray(event))) {
    const found = Array.isArray(event) ? 'an array' : event;
    return `The input returned ${found}. To make several events of a record, or none, use text().flatMap((line) => […]).`;
  }
  const { Records, records, logEvents } = Object(event);
  const [name] = Object.entries({ Records, records, logEvents }).find(([, list]): boolean => Array.isArray(list)) ?? [];
  if (name === undefined) return undefined;
  return `The record holds a ${name} array. To count its items, use input: json().flatMap((record) => record.${name}).`;
}

export function withFlatMapAdvice(message: string, ...about: Parameters<typeof flatMapAdvice>): string {
  const advice = flatMapAdvice(...about);
  return advice === undefined ? message : `${sentence(message)} ${advice}`;
}

function sentence(message: string): string {
  return /[.!?]$/.test(message) ? message : `${message}.`;
}

import { defineProcess, type Job, type ProcessContext } from 'earlyfire';
import type { Action, Callback, Condition, Element, ProcessScenario, TimeSpec } from './scenario.ts';

/* Runs a scenario's process. ScriptedProcess.java does the same in Flink. */

type Context = ProcessContext<string>;

/** The watermark at the end of input is above this in both engines, though not the same. */
const AFTER_ANY_TIMESTAMP = 2 ** 50;
const CREDIT_PER_EVENT = 2;

export function processOf({ time, process }: ProcessScenario): Job<Element, string> {
  const run = (callback: Callback, amount: number, context: Context): void => {
    for (const action of process[callback]) if (holds(action.when, context)) act(action, callback, amount, context);
  };
  return defineProcess<Element, string>({
    name: 'conformance',
    key: (element) => element.key,
    onEvent: (element, context) => run('onEvent', element.value, context),
    onProcessingTime: (_time, context) => run('onProcessingTime', 1, context),
    ...(time === 'event' && {
      eventTime: { of: (element: Element): number => element.ts },
      onEventTime: (_time: number, context: Context): void => run('onEventTime', 1, context),
    }),
  });
}

function holds(when: Condition, context: Context): boolean {
  const due = context.valueState<number>('due').get();
  if (when !== 'credit') {
    const { timestamp } = context;
    const has = due !== undefined;
    return { always: true, even: timestamp % 2 === 0, 'has-due': has, 'no-due': !has, 'is-due': due === timestamp }[
      when
    ];
  }
  const credit = context.valueState<number>('credit');
  const left = credit.get();
  if (left === 1) credit.clear();
  else if (left !== undefined) credit.set(left - 1);
  return left !== undefined;
}

function act(action: Action, callback: Callback, amount: number, context: Context): void {
  const total = context.reducingState<number>('total', (a, b) => a + b);
  const due = context.valueState<number>('due');
  const watermark = Math.abs(context.watermark) < AFTER_ANY_TIMESTAMP ? context.watermark : undefined;
  if (action.does === 'emit') {
    const seen = [total.get(), due.get(), context.watermark > AFTER_ANY_TIMESTAMP ? 'end' : watermark];
    context.emit([callback, ...seen.map((each) => each ?? null)].map(String).join(' '));
  } else if (action.does === 'add') total.add(amount);
  else if (action.does === 'clear-total') total.clear();
  else if (action.does === 'clear-due') due.clear();
  else if (action.does === 'grant-credit') context.valueState<number>('credit').set(CREDIT_PER_EVENT);
  else if (action.does === 'delete-due') deleteTimer(action.domain, due.get(), context);
  else if ('from' in action) {
    const base = { timestamp: context.timestamp, watermark, clock: context.processingTime }[action.from];
    if (base === undefined) return;
    const time = base + action.delay;
    if (action.does === 'register-due') due.set(time);
    if (action.does === 'delete') deleteTimer(action.domain, time, context);
    else if (action.domain === 'event') context.registerEventTimeTimer(time);
    else context.registerProcessingTimeTimer(time);
  }
}

function deleteTimer(domain: TimeSpec, time: number | undefined, context: Context): void {
  if (time === undefined) return;
  if (domain === 'event') context.deleteEventTimeTimer(time);
  else context.deleteProcessingTimeTimer(time);
}

import type { Timing, WindowBounds } from '../result.ts';
import type { Call } from './moment.ts';

// These forms are in checkpoints and in flight during an upgrade, so their names and their order never change.

type CallTuple = readonly [key: string, serial: number, timerTime: number, ...what: What];

type What =
  | readonly [kind: 'settle']
  | readonly [kind: 'doubt' | 'end', time: number]
  | readonly [kind: 'withdraw', time: number, hasMerged: boolean]
  | readonly [kind: 'pass', isLast: boolean, start: number, end: number, result: ResultTuple];

type ResultTuple = readonly [
  value: unknown,
  timing: Timing,
  pane: number,
  final: boolean,
  time: number,
  hasKeyParts: boolean,
  replaces?: readonly WindowBounds[] | null,
  partial?: true,
];

export function encodeCalls(calls: readonly Call[]): string {
  return JSON.stringify(calls.map(toTuple));
}

export function decodeCalls(text: string): Call[] {
  return (JSON.parse(text) as CallTuple[]).map(fromTuple);
}

function toTuple(call: Call): CallTuple {
  const { key, serial, timerTime, kind } = call;
  if (kind === 'settle') return [key, serial, timerTime, kind];
  if (kind === 'withdraw') return [key, serial, timerTime, kind, call.time, call.hasMerged];
  if (kind !== 'pass') return [key, serial, timerTime, kind, call.time];
  const { value, timing, pane, final, time, hasKeyParts, replaces, partial } = call.result;
  const fields = [value, timing, pane, final, time, hasKeyParts] as const;
  let result: ResultTuple = replaces === undefined ? fields : [...fields, replaces];
  if (partial) result = [...fields, replaces ?? null, partial];
  return [key, serial, timerTime, kind, call.isLast, call.window.start, call.window.end, result];
}

function fromTuple(tuple: CallTuple): Call {
  const [key, serial, timerTime] = tuple;
  if (tuple[3] === 'settle') return { key, serial, timerTime, kind: tuple[3] };
  if (tuple[3] === 'withdraw') return { key, serial, timerTime, kind: tuple[3], time: tuple[4], hasMerged: tuple[5] };
  if (tuple[3] !== 'pass') return { key, serial, timerTime, kind: tuple[3], time: tuple[4] };
  const [, , , , isLast, start, end, [value, timing, pane, final, time, hasKeyParts, replaces, partial]] = tuple;
  const result = { value, timing, pane, final, time, hasKeyParts, replaces: replaces ?? undefined, partial };
  return { key, serial, timerTime, kind: tuple[3], isLast, window: { start, end }, result };
}

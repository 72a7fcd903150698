import type { Connect } from '../../src/aws/clients.ts';
import type { Result } from '../../src/index.ts';
import { LocalClients } from '../../src/local/account.ts';

/** For clients whose `send` is mocked. Nothing is sent, and if it were it could not leave this machine. */
export const MOCKED = new LocalClients().settings('http://127.0.0.1:9');
export const connectMocked: Connect = (_service, create) => create(MOCKED);

export const NEVER = new AbortController().signal;

export function result(fields: Partial<Result> = {}): Result {
  const { key = 'a', window = { start: 0, end: 10 }, pane = 0 } = fields;
  const id = `${key.slice(0, 20)}/${window?.start}-${window?.end}/${pane}`;
  return { id, job: 'test', key, window, value: 1, timing: 'early', pane, final: false, time: 5, ...fields };
}

export const batchOf = (...results: Result[]) => ({ results, stateVersion: 1 });

export const serviceError = (name: string) => Object.assign(new Error(name), { name });

/** Back-off takes no real time. */
export const HURRIED = { now: () => Date.now(), random: () => 0, sleep: async () => {} };

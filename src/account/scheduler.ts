import type { CreateScheduleInput, CreateScheduleOutput } from '@aws-sdk/client-scheduler';
import { isJson } from '../job/input/json-text.ts';
import { show } from '../windowing/errors.ts';
import { arnOf, refuse, type ServiceModel } from './service.ts';

export interface ScheduleEntry {
  readonly name: string;
  /** When it is due, in epoch milliseconds. */
  readonly at: number;
  readonly input: string;
}

export interface SchedulerOptions {
  readonly group: string;
  /** Runs `task` at `time`, or soon if that has passed. */
  at(time: number, task: () => Promise<void>): void;
  /** Scheduler does not check that a target exists, so neither does this. Never throws. */
  deliver(targetArn: string, payload: unknown): Promise<void>;
  /** How long after its time an entry calls its target, once for each call. `[]` loses it. */
  delaysMs(entry: ScheduleEntry): readonly number[];
  keepsSpentNames?(): boolean;
}

const NAME = /^[\w.-]{1,64}$/;
const CLIENT_TOKEN = /^[\w-]{1,64}$/;
const ONE_TIME = /^at\((\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)\)$/;
const ROLE_ARN = /^arn:aws[\w-]*:iam::\d{12}:role\/.+$/;
const MAX_INPUT_BYTES = 256 * 1024;

/** EventBridge Scheduler's CreateSchedule, for one-time entries in UTC that call a function. */
export class Scheduler implements ServiceModel {
  readonly operations = { CreateSchedule: (input: CreateScheduleInput): CreateScheduleOutput => this.create(input) };
  /** How many entries have been created. */
  created = 0;
  readonly #options: SchedulerOptions;
  readonly #entries = new Map<string, ScheduleEntry & { readonly clientToken: string | undefined }>();

  constructor(options: SchedulerOptions) {
    this.#options = options;
  }

  /** The entries that exist now. */
  get entries(): ScheduleEntry[] {
    return [...this.#entries.values()].map(({ name, at, input }): ScheduleEntry => ({ name, at, input }));
  }

  resourceOf({ GroupName: group = 'default' }: CreateScheduleInput): string {
    return group;
  }

  create(schedule: CreateScheduleInput): CreateScheduleOutput {
    const { Name: name = '', ClientToken: clientToken } = schedule;
    const group = this.resourceOf(schedule);
    const entry = { name, at: dueTimeOf(schedule), input: schedule.Target?.Input ?? '{}' };
    validate(entry, schedule);
    if (group !== this.#options.group)
      refuse('ResourceNotFoundException', `Schedule group ${group} does not exist.`, 404);
    const existing = this.#entries.get(name);
    if (existing === undefined) this.#add(entry, schedule);
    else if (clientToken === undefined || clientToken !== existing.clientToken) {
      refuse('ConflictException', `Schedule ${name} already exists.`, 409);
    }
    return { ScheduleArn: arnOf('scheduler', `schedule/${group}/${name}`) };
  }

  #add(entry: ScheduleEntry, schedule: CreateScheduleInput): void {
    const { at, deliver, delaysMs, keepsSpentNames } = this.#options;
    this.#entries.set(entry.name, { ...entry, clientToken: schedule.ClientToken });
    this.created++;
    const delays = delaysMs(entry);
    for (const delayMs of delays) {
      at(entry.at + delayMs, (): Promise<void> => deliver(schedule.Target?.Arn as string, JSON.parse(entry.input)));
    }
    if (schedule.ActionAfterCompletion !== 'DELETE' || keepsSpentNames?.()) return;
    // The name stays taken while the target starts, which is the harder of the two orders that AWS may choose.
    at(entry.at + (delays.length > 0 ? Math.min(...delays) : 0), async (): Promise<void> => {
      this.#entries.delete(entry.name);
    });
  }
}

function dueTimeOf({ ScheduleExpression: expression }: CreateScheduleInput): number {
  const time = ONE_TIME.exec(expression ?? '')?.[1];
  const at = Date.parse(`${time}Z`);
  // Date.parse would take 30 February for a day in March.
  const exists = !Number.isNaN(at) && new Date(at).toISOString() === `${time}.000Z`;
  demand(exists, 'ScheduleExpression', expression, 'at(yyyy-mm-ddThh:mm:ss)');
  return at;
}

function validate({ name, input }: ScheduleEntry, schedule: CreateScheduleInput): void {
  const { ClientToken: token, ScheduleExpressionTimezone: zone = 'UTC', Target: target } = schedule;
  const { FlexibleTimeWindow: flexible, ActionAfterCompletion: action = 'NONE' } = schedule;
  demand(NAME.test(name), 'Name', name, '1 to 64 letters, digits, hyphens, underscores or dots');
  demand(token === undefined || CLIENT_TOKEN.test(token), 'ClientToken', token, 'like a name, without dots');
  demand(zone === 'UTC', 'ScheduleExpressionTimezone', zone, 'UTC for this stand-in');
  demand(flexible?.Mode === 'OFF', 'FlexibleTimeWindow.Mode', flexible?.Mode, 'OFF for this stand-in');
  demand(action === 'NONE' || action === 'DELETE', 'ActionAfterCompletion', action, 'NONE or DELETE');
  demand(/^arn:/.test(target?.Arn ?? ''), 'Target.Arn', target?.Arn, 'an ARN');
  demand(ROLE_ARN.test(target?.RoleArn ?? ''), 'Target.RoleArn', target?.RoleArn, "a role's ARN");
  const deadLetters = target?.DeadLetterConfig?.Arn;
  demand(!deadLetters?.endsWith('.fifo'), 'Target.DeadLetterConfig.Arn', deadLetters, 'a standard queue');
  demand(Buffer.byteLength(input) <= MAX_INPUT_BYTES && isJson(input), 'Target.Input', input, 'JSON within 256 KB');
}

function demand(holds: boolean, field: string, value: unknown, expected: string): void {
  if (!holds) refuse('ValidationException', `${field} is ${show(value)}, but must be ${expected}.`);
}

import type { CreateScheduleInput } from '@aws-sdk/client-scheduler';
import type { SendMessageRequest } from '@aws-sdk/client-sqs';
import type { Connect, Service } from '../aws/clients.ts';
import type { Call } from '../local/meter.ts';
import { MODEL } from './model.ts';
import type { PacedStream } from './stream.ts';
import type { Reply, Tables } from './tables.ts';
import type { Processor, Timeline } from './timeline.ts';
import type { Usage } from './usage.ts';

export interface AccountParts {
  readonly timeline: Timeline;
  readonly usage: Usage;
  readonly stream: PacedStream;
  readonly tables: Tables;
  invokeFire(event: unknown): void;
}

/** Stands in for the SDK's clients and all that is behind them. Nothing leaves the process. */
export class Account {
  /** By service and operation, such as `dynamodb:PutItem`. */
  readonly calls: Record<string, number> = {};
  /** The time of each Scheduler entry that was created. */
  readonly dueTimes: number[] = [];
  readonly #parts: AccountParts;
  readonly #entries = new Set<string>();

  constructor(parts: AccountParts) {
    this.#parts = parts;
  }

  connectFrom(processor: Processor): Connect {
    return <Client>(service: Service): Client =>
      ({
        send: (command: { input: unknown }): Promise<unknown> => {
          const operation = command.constructor.name.replace(/Command$/, '');
          return this.#send({ service, operation, input: command.input }, processor);
        },
      }) as Client;
  }

  async #send(call: Call, processor: Processor): Promise<unknown> {
    const { timeline } = this.#parts;
    const kind = `${call.service}:${call.operation}`;
    this.calls[kind] = (this.calls[kind] ?? 0) + 1;
    const oneWayMs = (call.service === 'dynamodb' ? MODEL.dynamoDbCallMs : MODEL.otherCallMs) / 2;
    timeline.charge(MODEL.sdkCpuMsPerCall);
    await timeline.wait(oneWayMs);
    const { output, bytes } = await this.#answer(call).finally((): Promise<void> => timeline.wait(oneWayMs, processor));
    timeline.charge((bytes / 1e6) * MODEL.sdkCpuMsPerMegabyte);
    return output;
  }

  async #answer(call: Call): Promise<Reply> {
    const { timeline, usage, stream, tables, invokeFire } = this.#parts;
    const { service, operation, input } = call;
    if (service === 'dynamodb') return tables.answer(call);
    if (service === 'kinesis') return { output: stream.answer(operation, input, timeline.now), bytes: 0 };
    if (operation === 'CreateSchedule') {
      this.#createSchedule(input as CreateScheduleInput);
    } else if (operation === 'SendMessage') {
      const { MessageBody: body, DelaySeconds: delaySeconds = 0 } = input as SendMessageRequest;
      usage.timerMessages++;
      timeline.after(delaySeconds * 1000, (): void => invokeFire({ Records: [{ body }] }));
    } else if (operation === 'PutObject') {
      usage.rejectObjects++;
      usage.rejectBytes += Buffer.byteLength((input as { Body: string }).Body);
    } else {
      throw new Error(`The simulated account has no ${service} ${operation}.`);
    }
    return { output: {}, bytes: 0 };
  }

  #createSchedule({ Name: name = '', ScheduleExpression: expression = '', Target: target }: CreateScheduleInput): void {
    const { timeline, usage, invokeFire } = this.#parts;
    if (this.#entries.has(name)) throw Object.assign(new Error(`${name} exists`), { name: 'ConflictException' });
    const at = Date.parse(`${expression.slice('at('.length, -1)}Z`);
    this.#entries.add(name);
    this.dueTimes.push(at);
    usage.schedules++;
    timeline.after(at + MODEL.schedulerDelayMs - timeline.now, (): void => {
      this.#entries.delete(name);
      invokeFire(JSON.parse(target?.Input ?? ''));
    });
  }
}

import type { SinkConfig } from '../aws/config.ts';
import type { RefusedResult, ResultBatch, ResultSink } from '../runtime/outbox/sinks.ts';
import type { Result } from '../windowing/result.ts';
import type { Account } from './account.ts';
import type { Container } from './lambda/container.ts';
import { InjectedError } from './service.ts';

/** `direct` is no AWS service: it takes a whole batch in one call, `Send`, and so shows the order of firing. */
export type SinkKind = 'direct' | 'kinesis' | 'sqs' | 'sqs-fifo' | 'eventbridge';

/** A destination, and what it has been sent. */
export class DeployedSink {
  readonly name: string;
  readonly config: SinkConfig | undefined;
  /** Every delivery, repeats included. */
  readonly received: Result[] = [];
  /** Results that it turns down for good. A stream has no way to. */
  refuses: ((result: Result) => boolean) | undefined;
  readonly #account: Account;

  constructor(account: Account, name: string, kind: SinkKind) {
    this.name = kind === 'sqs-fifo' ? `${name}.fifo` : name;
    this.#account = account;
    const receive = (text: string): void => void this.received.push(JSON.parse(text));
    const refuses = (text: string): boolean => this.refuses?.(JSON.parse(text)) ?? false;
    if (kind === 'kinesis') {
      const stream = account.kinesis.createStream(name);
      stream.onPut = ({ data }): void => receive(Buffer.from(data).toString());
      this.config = { kind, arn: stream.arn, streamName: name };
    } else if (kind === 'eventbridge') {
      const { arn } = Object.assign(account.eventBridge.createBus(name), { onEvent: receive, refuses });
      this.config = { kind, arn };
    } else if (kind !== 'direct') {
      const { arn, url, isFifo } = Object.assign(account.sqs.createQueue(this.name), { onSend: receive, refuses });
      this.config = { kind: 'sqs', arn, queueUrl: url, fifo: isFifo };
    }
  }

  /** Undefined for a sink that the handlers reach through the SDK. */
  directFrom(container: Container): ResultSink | undefined {
    const { name } = this;
    const send = ({ results }: ResultBatch): Promise<RefusedResult[]> => {
      const call = { service: 'direct', operation: 'Send', resource: name, input: results } as const;
      return container.call(call, (): RefusedResult[] => this.#take(results));
    };
    return this.config === undefined ? { name, send } : undefined;
  }

  #take(results: readonly Result[]): RefusedResult[] {
    const { faults, random } = this.#account;
    const fault = faults.draw(['partial batch'], 0.5);
    const refused: RefusedResult[] = [];
    for (const result of results.slice(0, fault && random.int(0, results.length))) {
      if (this.refuses?.(result)) refused.push({ result, message: `${this.name} does not take this result.` });
      else this.received.push(result);
    }
    if (fault) throw new InjectedError('InternalFailure', fault, 500);
    return refused;
  }
}

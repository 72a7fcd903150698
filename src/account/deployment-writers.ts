import type { Account } from './account.ts';
import type { Stream } from './kinesis/stream.ts';
import type { FunctionOptions, LambdaFunction } from './lambda/function.ts';
import { StreamMapping, type StreamMappingOptions } from './lambda/stream-mapping.ts';
import { arnOf } from './service.ts';

export const WRITER_STREAM_PREFIX = arnOf('kinesis', 'stream/shuffle-');

export interface WriterOptions extends StreamMappingOptions {
  readonly limitsWrites: boolean;
}

/** One writer of a job with `shuffle`: a stream of one shard, and the only function that reads it. */
export class DeployedWriter {
  readonly stream: Stream;
  readonly lambda: LambdaFunction;
  readonly mapping: StreamMapping;
  #wasBehindWhenRemoved = false;
  #recordsWhenRemoved: number | undefined;

  /** It reads nothing until it is given code. */
  constructor(account: Account, index: number, { limitsWrites, ...batching }: WriterOptions) {
    this.stream = account.kinesis.createStream(`shuffle-${index}`, { limitsWrites });
    const load = (): never => {
      throw new Error(`Writer ${index} has not been deployed yet.`);
    };
    this.lambda = account.createFunction(`writer-${index}`, { timeoutMs: 1000, load });
    this.mapping = new StreamMapping(account, this.stream, this.lambda, batching);
    this.mapping.hold();
  }

  /** Also if a put that was under way reached its stream afterwards. */
  get wasRemovedUnread(): boolean {
    const { records } = this.stream.usage;
    return this.#wasBehindWhenRemoved || records > (this.#recordsWhenRemoved ?? records);
  }

  deploy(code: FunctionOptions): void {
    this.#recordsWhenRemoved = undefined;
    this.lambda.update(code);
    this.mapping.release();
  }

  /** What is left in its stream is never read. */
  remove(): void {
    this.#wasBehindWhenRemoved ||= !this.mapping.isDrained;
    this.#recordsWhenRemoved ??= this.stream.usage.records;
    this.mapping.hold();
  }
}

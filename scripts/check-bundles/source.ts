import type { Poller, PollerOptions } from '../../src/account/lambda/pollers.ts';
import { LocalStreamFeed } from '../../src/local/feeds.ts';
import type { LocalKinesis } from '../../src/local/kinesis.ts';
import type { LocalServices } from '../../src/local/services.ts';

export const SOURCE_KINDS = ['kinesis', 'sqs'] as const;
export type SourceKind = (typeof SOURCE_KINDS)[number];

/** All that differs between a stream and a queue. */
export interface Source {
  readonly poller: Poller;
  put(lines: readonly string[]): Promise<unknown>;
  /** Puts a line into every open shard, or into the queue. Says how many that made. */
  putEverywhere(line: string): Promise<number>;
  /** A queue has nothing to split. */
  split(): Promise<void>;
}

/** Far below the template's, for many more commits to be killed in. */
const LINES_PER_BATCH = 400;
/** The local queue moves ten messages a call, which would take most of the run at one line each. */
const LINES_PER_MESSAGE = 10;

export function sourceOf(services: LocalServices, invoke: PollerOptions['invoke']): Source {
  const { config, put, sourcePoller } = services;
  const { source } = config;
  if (source.kind === 'sqs') {
    const batchSize = LINES_PER_BATCH / LINES_PER_MESSAGE;
    const messagesOf = (lines: readonly string[]): string[] =>
      Array.from({ length: Math.ceil(lines.length / LINES_PER_MESSAGE) }, (_, index): string =>
        lines.slice(index * LINES_PER_MESSAGE, (index + 1) * LINES_PER_MESSAGE).join('\n'),
      );
    return {
      poller: sourcePoller({ batchSize, invoke }),
      put: (lines): Promise<unknown> => put(messagesOf(lines)),
      putEverywhere: async (line): Promise<number> => (await put([line])).length,
      split: async (): Promise<void> => {},
    };
  }
  const kinesis = services.kinesis as LocalKinesis;
  const feed = new LocalStreamFeed(kinesis, source.streamName);
  return {
    poller: sourcePoller({ batchSize: LINES_PER_BATCH, concurrent: true, invoke }),
    put,
    async putEverywhere(line): Promise<number> {
      const open = (await feed.shards()).filter(({ closed }): boolean => !closed);
      for (const { id } of open) await put([line], id);
      return open.length;
    },
    split: (): Promise<void> => kinesis.splitShard(source.streamName, 'shardId-000000000000'),
  };
}

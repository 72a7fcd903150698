import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import { json } from 'node:stream/consumers';

export const SHARD_ID = 'shardId-000000000000';

/** Answers the few calls of one container on one shard, which has nobody to conflict with. Any other call fails. */
export async function startServices(): Promise<Server> {
  let head: unknown;
  const answer = (call: string, body: { Item?: unknown }): object | undefined => {
    if (call === 'PutItem') head = body.Item;
    if (call === 'GetItem') return { Item: head };
    if (call === 'ListShards') return { Shards: [{ ShardId: SHARD_ID, SequenceNumberRange: {} }] };
    if (call === 'DescribeStreamSummary') return { StreamDescriptionSummary: { RetentionPeriodHours: 24 } };
    // A container's first batch is checked for records that were skipped before it.
    if (call === 'GetShardIterator') return { ShardIterator: 'tip' };
    if (call === 'GetRecords') return { Records: [], MillisBehindLatest: 0, NextShardIterator: 'tip' };
    return call === 'PutItem' || call.startsWith('/schedules/') ? {} : undefined;
  };
  const server = createServer(async (request, response): Promise<void> => {
    const call = String(request.headers['x-amz-target'] ?? request.url).replace(/^\w+\./, '');
    const reply = answer(call, (await json(request)) as object);
    response.writeHead(reply === undefined ? 400 : 200, { 'content-type': 'application/json' });
    response.end(JSON.stringify(reply ?? { message: `The benchmark does not expect ${call}.` }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server;
}

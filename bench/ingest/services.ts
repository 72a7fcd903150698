import { refuse } from '../../src/account/service.ts';
import { jsonOf, jsonReply, type LocalServer, type Reply, serve } from '../../src/local/http.ts';

export const SHARD_ID = 'shardId-000000000000';

/** Answers the few calls of one container on one shard, which has nobody to conflict with. Any other call fails. */
export function startServices(): Promise<LocalServer> {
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
  return serve((request): Reply => {
    const call = String(request.headers['x-amz-target'] ?? request.url).replace(/^\w+\./, '');
    return jsonReply(answer(call, jsonOf(request)) ?? refuse('Unexpected', `The benchmark does not expect ${call}.`));
  });
}

import * as dynamodb from '@aws-sdk/client-dynamodb';
import * as kinesis from '@aws-sdk/client-kinesis';
import * as sqs from '@aws-sdk/client-sqs';
import { tumbling } from 'earlyfire';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { WINDOW_INDEX } from '../../src/aws/result-row.ts';
import { startLocalPipeline } from '../../src/local/pipeline.ts';
import { deploy } from '../support/deployment.ts';
import { jobWith } from '../support/script.ts';

/*
 * Each script is played against the account in memory and against the third-party local servers, and the two must
 * answer alike. What those servers lack or let through is in account.test.ts.
 */

const job = jobWith({ window: tumbling('1h') });
const SHARD = 'shardId-000000000000';
let pipeline;
let sides;

beforeAll(async () => {
  pipeline = await startLocalPipeline(job, { sinks: ['sqs', 'sqs-fifo'], polling: 'manual' });
  const clients = {
    dynamodb: new dynamodb.DynamoDBClient(pipeline.services.clientSettings('dynamodb')),
    kinesis: new kinesis.KinesisClient(pipeline.services.clientSettings('kinesis')),
    sqs: pipeline.services.sqs.client,
  };
  const local = {
    send: (service, command) => clients[service].send(command),
    split: () => pipeline.services.kinesis.splitShard('events', SHARD),
    queues: pipeline.services.config.sinks.map(({ queueUrl }) => queueUrl),
  };
  const world = deploy(job, {
    stream: { shards: 1 },
    resultsByWindow: true,
    sinks: { plain: 'sqs', ordered: 'sqs-fifo' },
  });
  const connect = world.account.connect();
  const memory = {
    send: (service, command) => world.time.runThrough(connect(service).send(command)),
    split: () => world.stream.split(SHARD),
    queues: world.config.sinks.map(({ queueUrl }) => queueUrl),
  };
  sides = [memory, local];
});
afterAll(() => pipeline.close());

/** `ask` notes what `pick` takes of a reply, or the error's name, and gives the reply. Returns the notes. */
async function alike(service, commands, script) {
  const transcripts = [];
  for (const side of sides) {
    const notes = [];
    const ask = async (operation, input, pick = () => 'done') => {
      const reply = await side.send(service, new commands[`${operation}Command`](input)).catch((error) => error);
      notes.push(reply instanceof Error ? reply.name : pick(reply));
      return reply;
    };
    await script(ask, side);
    transcripts.push(notes);
  }
  expect(transcripts[0]).toEqual(transcripts[1]);
  return transcripts[0];
}

const S = (text) => ({ S: text });
const N = (number) => ({ N: String(number) });
const key = (pk, sk) => ({ pk: S(pk), sk: S(sk) });
const TableName = 'state';
const INVALID = 'ValidationException';
const FAILED = 'ConditionalCheckFailedException';

it('DynamoDB judges conditions alike', async () => {
  const notes = await alike('dynamodb', dynamodb, async (ask) => {
    const put = (pane, ConditionExpression, ExpressionAttributeValues?, ExpressionAttributeNames?) =>
      ask('PutItem', {
        TableName,
        Item: { ...key('c', 'c'), pane: N(pane) },
        ConditionExpression,
        ExpressionAttributeValues,
        ExpressionAttributeNames,
      });
    await put(9, 'attribute_not_exists(pk)');
    await put(1, 'attribute_not_exists(pk)');
    await put(10, 'attribute_not_exists(pk) OR (pane < :p AND pk = :k)', { ':p': N(10), ':k': S('c') });
    await put(2, 'pane < :p', { ':p': N(10) });
    await put(2, 'absent <= :p', { ':p': N(10) });
    await put(2, 'pane = :p', { ':p': S('10') });
    await put(11, 'NOT #p = :p', { ':p': N(3) }, { '#p': 'pane' });
    await put(2, 'pane = :p', { ':p': N(11), ':unused': N(1) });
    await put(2, 'pane = :undefined');
    await put(2, 'final = :p', { ':p': N(1) });
    await ask('GetItem', { TableName, Key: key('c', 'c'), ConsistentRead: true }, ({ Item }) => Item.pane.N);
  });
  expect(notes).toEqual(['done', FAILED, 'done', FAILED, FAILED, FAILED, 'done', INVALID, INVALID, INVALID, '11']);
});

it('DynamoDB has the same limits', async () => {
  const notes = await alike('dynamodb', dynamodb, async (ask) => {
    const keys = (length) => Array.from({ length }, (_, at) => key('l', `${at}`));
    const write = (items) =>
      ask('BatchWriteItem', { RequestItems: { state: items.map((Item) => ({ PutRequest: { Item } })) } });
    const read = (Keys) =>
      ask('BatchGetItem', { RequestItems: { state: { Keys } } }, ({ Responses }) => Responses.state.length);
    for (const bytes of [409_000, 409_600])
      await ask('PutItem', { TableName, Item: { ...key('big', 'b'), body: { B: new Uint8Array(bytes) } } });
    for (const item of [key('', 'a'), key('a', 'x'.repeat(1025)), { pk: S('a') }])
      await ask('PutItem', { TableName, Item: item });
    for (const items of [keys(25), keys(26), [...keys(1), ...keys(1)]]) await write(items);
    for (const items of [keys(100), keys(101), [...keys(1), ...keys(1)]]) await read(items);
    await ask('GetItem', { TableName: 'missing', Key: key('a', 'a') });
  });
  expect(notes).toEqual([
    'done',
    INVALID,
    INVALID,
    INVALID,
    INVALID,
    'done',
    INVALID,
    INVALID,
    25,
    INVALID,
    INVALID,
    'ResourceNotFoundException',
  ]);
});

it('DynamoDB pages a query alike, on the table and on its index', async () => {
  const { name: IndexName, partitionKey, sortKey } = WINDOW_INDEX;
  const notes = await alike('dynamodb', dynamodb, async (ask) => {
    for (const [sk, end] of [
      ['b', 10],
      ['a', 9],
      ['😀', 100],
      ['\uff5e', undefined],
    ]) {
      const indexed = end && { [partitionKey.name]: S('w'), [sortKey.name]: N(end) };
      await ask('PutItem', { TableName: 'results', Item: { ...key('q', sk), ...indexed } });
    }
    const pages = async (input) => {
      let reply;
      do {
        const page = { TableName: 'results', ...input, ExclusiveStartKey: reply?.LastEvaluatedKey };
        reply = await ask('Query', page, ({ Items }) => Items.map(({ sk }) => sk.S).join(''));
      } while (reply.LastEvaluatedKey);
    };
    await pages({ KeyConditionExpression: 'pk = :k', ExpressionAttributeValues: { ':k': S('q') }, Limit: 3 });
    const range = { ':k': S('q'), ':low': S('a'), ':high': S('c') };
    await pages({
      KeyConditionExpression: 'pk = :k AND sk BETWEEN :low AND :high',
      ExpressionAttributeValues: range,
      ScanIndexForward: false,
    });
    const byWindow = {
      IndexName,
      KeyConditionExpression: `${partitionKey.name} = :w AND ${sortKey.name} > :end`,
      ExpressionAttributeValues: { ':w': S('w'), ':end': N(0) },
    };
    await pages({ ...byWindow, Limit: 2 });
    await pages({ ...byWindow, ConsistentRead: true });
    await pages({ KeyConditionExpression: 'sk = :k', ExpressionAttributeValues: { ':k': S('a') } });
  });
  expect(notes.slice(4)).toEqual(['ab\uff5e', '😀', 'ba', 'ab', '😀', INVALID, INVALID]);
});

it('Kinesis gives the same records and shards, through a split', async () => {
  const notes = await alike('kinesis', kinesis, async (ask, side) => {
    const StreamName = 'events';
    const put = (texts) =>
      ask('PutRecords', { StreamName, Records: texts.map((text) => ({ Data: Buffer.from(text), PartitionKey: 'k' })) });
    const start = (ShardIteratorType, StartingSequenceNumber?, ShardId = SHARD) =>
      ask('GetShardIterator', { StreamName, ShardId, ShardIteratorType, StartingSequenceNumber });
    const read = ({ ShardIterator, NextShardIterator }, Limit?) =>
      ask('GetRecords', { ShardIterator: ShardIterator ?? NextShardIterator, Limit }, ({ Records }) =>
        Records.map(({ Data }) => Buffer.from(Data)).join(''),
      );
    const { Records } = await put(['a', 'b', 'c']);
    await read(await read(await start('TRIM_HORIZON'), 2));
    await read(await start('AFTER_SEQUENCE_NUMBER', Records[0].SequenceNumber));
    await read(await start('AT_SEQUENCE_NUMBER', Records[2].SequenceNumber));
    await put(Array(501).fill('x'));
    await side.split();
    const outline = ({ ShardId, ParentShardId, SequenceNumberRange }) =>
      `${ShardId.at(-1)} of ${ParentShardId?.at(-1)} ${SequenceNumberRange.EndingSequenceNumber ? 'closed' : 'open'}`;
    await ask('ListShards', { StreamName }, ({ Shards }) => Shards.map(outline));
    await start('AFTER_SEQUENCE_NUMBER', Records[0].SequenceNumber, 'shardId-000000000001');
    await start('TRIM_HORIZON', undefined, 'shardId-000000000009');
  });
  expect(notes.filter((note) => note !== 'done')).toEqual([
    ...['ab', 'c', 'bc', 'c', INVALID],
    ['0 of undefined closed', '1 of 0 open', '2 of 0 open'],
    ...['InvalidArgumentException', 'ResourceNotFoundException'],
  ]);
});

it('SQS counts and refuses alike', async () => {
  const notes = await alike('sqs', sqs, async (ask, { queues: [plain, ordered] }) => {
    const batch = (ids) =>
      ask(
        'SendMessageBatch',
        { QueueUrl: plain, Entries: ids.map((Id) => ({ Id, MessageBody: '{}' })) },
        ({ Successful }) => Successful.length,
      );
    const AttributeNames = ['ApproximateNumberOfMessages', 'ApproximateNumberOfMessagesDelayed'];
    const counts = (QueueUrl) =>
      ask('GetQueueAttributes', { QueueUrl, AttributeNames }, ({ Attributes }) =>
        AttributeNames.map((name) => Attributes[name]),
      );
    for (const ids of [[...'ab'], [...'abcdefghijk'], [...'aa']]) await batch(ids);
    await ask('SendMessage', { QueueUrl: plain, MessageBody: '{}', DelaySeconds: 900 });
    await ask('SendMessage', { QueueUrl: plain, MessageBody: '\u0001' });
    await counts(plain);
    for (const MessageDeduplicationId of 'aab')
      await ask('SendMessage', { QueueUrl: ordered, MessageBody: '{}', MessageGroupId: 'g', MessageDeduplicationId });
    await counts(ordered);
    await counts(`${plain}-missing`);
  });
  expect(notes.filter((note) => note !== 'done')).toEqual([
    ...[2, 'TooManyEntriesInBatchRequest', 'BatchEntryIdsNotDistinct', 'InvalidMessageContents'],
    ...[['2', '1'], ['2', '0'], 'QueueDoesNotExist'],
  ]);
});

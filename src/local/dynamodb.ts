import type { Server } from 'node:http';
import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  type AttributeDefinition,
  CreateTableCommand,
  DescribeTableCommand,
  DynamoDBClient,
  type GlobalSecondaryIndex,
  type KeySchemaElement,
} from '@aws-sdk/client-dynamodb';
import { PARTITION_KEY, SORT_KEY } from '../aws/config.ts';
import { WINDOW_INDEX } from '../aws/result-row.ts';
import type { LocalClients } from './account.ts';
import { ask, type LocalServer, type Reply, serve } from './http.ts';

/** dynalite, with tables that have earlyfire's keys. One named `results` has the window index, which is sparse. */
export async function startDynamoDb(clients: LocalClients, tables: readonly string[]): Promise<LocalServer> {
  const dynalite: Server = createRequire(import.meta.url)('dynalite')({ createTableMs: 0 });
  const server = await serve((request): Promise<Reply> => ask(dynalite, request));
  try {
    const client = new DynamoDBClient(clients.settings(server.endpoint));
    for (const table of tables) await createTable(client, table);
    return server;
  } catch (error) {
    await server.close();
    throw error;
  }
}

async function createTable(client: DynamoDBClient, name: string): Promise<void> {
  const { partitionKey, sortKey } = WINDOW_INDEX;
  const indexKeys = name === 'results' ? [partitionKey, sortKey] : [];
  const index: GlobalSecondaryIndex = {
    IndexName: WINDOW_INDEX.name,
    KeySchema: keySchema(partitionKey.name, sortKey.name),
    Projection: { ProjectionType: 'ALL' },
  };
  await client.send(
    new CreateTableCommand({
      TableName: name,
      BillingMode: 'PAY_PER_REQUEST',
      AttributeDefinitions: [
        { AttributeName: PARTITION_KEY, AttributeType: 'S' },
        { AttributeName: SORT_KEY, AttributeType: 'S' },
        ...indexKeys.map((key): AttributeDefinition => ({ AttributeName: key.name, AttributeType: key.type })),
      ],
      KeySchema: keySchema(PARTITION_KEY, SORT_KEY),
      GlobalSecondaryIndexes: indexKeys.length > 0 ? [index] : undefined,
    }),
  );
  const describe = new DescribeTableCommand({ TableName: name });
  while ((await client.send(describe)).Table?.TableStatus !== 'ACTIVE') await sleep(1);
}

function keySchema(partitionKey: string, sortKey: string): KeySchemaElement[] {
  return [
    { AttributeName: partitionKey, KeyType: 'HASH' },
    { AttributeName: sortKey, KeyType: 'RANGE' },
  ];
}

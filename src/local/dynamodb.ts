import type { Server } from 'node:http';
import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';
import { CreateTableCommand, DescribeTableCommand, DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { PARTITION_KEY, SORT_KEY } from '../aws/config.ts';
import type { LocalClients } from './account.ts';
import { ask, type LocalServer, type Reply, serve } from './http.ts';

/** dynalite, with tables that have the key schema of the state and results tables. */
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
  await client.send(
    new CreateTableCommand({
      TableName: name,
      BillingMode: 'PAY_PER_REQUEST',
      AttributeDefinitions: [
        { AttributeName: PARTITION_KEY, AttributeType: 'S' },
        { AttributeName: SORT_KEY, AttributeType: 'S' },
      ],
      KeySchema: [
        { AttributeName: PARTITION_KEY, KeyType: 'HASH' },
        { AttributeName: SORT_KEY, KeyType: 'RANGE' },
      ],
    }),
  );
  const describe = new DescribeTableCommand({ TableName: name });
  while ((await client.send(describe)).Table?.TableStatus !== 'ACTIVE') await sleep(1);
}

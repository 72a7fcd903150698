import { PutRecordCommand } from '@aws-sdk/client-kinesis';
import { describe, expect, onTestFinished, test } from 'vitest';
import areaSales from '../../examples/area-sales/job.ts';
import { runGet } from '../../src/cli/get/get.ts';
import { runSend } from '../../src/cli/send/send.ts';
import { runTail } from '../../src/cli/tail/tail.ts';
import type { PipelineOptions } from '../../src/local/options.ts';
import { startLocalPipeline } from '../../src/local/pipeline.ts';
import { AREA_SALES, fakeTerminal, order, stubStack, tempFile, until } from './support.ts';

const SHOP = { stack: 'Shop' };

/** The real handlers on local servers, behind a stack that describes them. */
async function deploy(options: PipelineOptions) {
  const pipeline = await startLocalPipeline(areaSales, { polling: 'manual', ...options });
  onTestFinished(() => pipeline.close());
  const { source, sinks, resultsTable } = pipeline.services.config;
  await stubStack({ Sales: { source, sinks, resultsTable: resultsTable?.name } }, pipeline.environment);
  const send = async (...rows: string[]) => {
    expect(await runSend(undefined, { ...SHOP, job: AREA_SALES }, fakeTerminal(rows.join('\n')))).toBe(0);
    await pipeline.drain();
  };
  return { pipeline, send };
}

async function tail(key?: string, fromStart?: boolean) {
  const terminal = fakeTerminal();
  const done = runTail(key, { ...SHOP, fromStart }, terminal);
  await Promise.race([done, until(() => expect(terminal.stderr).toMatch(/Following|Polling/))]);
  return () => terminal.results().map(({ key, value }) => `${key} ${value}`);
}

describe('a deployed job', () => {
  test.each(['kinesis', 'sqs', 'sqs-fifo'] as const)(
    'counts what is sent to its %s, equal rows too',
    async (source) => {
      const { pipeline, send } = await deploy({ source, shards: 2 });
      await send('orderId,orderTime,goodsId,amount,area', ...Array(23).fill(order(59, 2, 'north')));
      await pipeline.endInput();
      const terminal = fakeTerminal();
      await runGet('north', { ...SHOP, limit: 10 }, terminal);
      expect(terminal.results()).toMatchObject([{ key: 'north', value: 46, final: true }]);
    },
  );

  test("tail follows a stream sink across a split, past repeats and others' records", async () => {
    const { pipeline, send } = await deploy({ sinks: ['kinesis'], resultsTable: false });
    const kinesis = pipeline.services.kinesis;
    await send(order(59, 1, 'a'), order(119, 2, 'b'));
    const [fresh, whole] = [await tail(), await tail('a', true)];
    await send(order(179, 3, 'c'));
    const stray = { id: 'x', job: 'area-sales', key: 'x', window: null, value: 9, timing: 'early', time: 0 };
    for (const data of ['not JSON', 'null', { job: 'area-sales' }, { ...stray, id: 'y', job: 'other' }, stray, stray]) {
      const Data = Buffer.from(typeof data === 'string' ? data : JSON.stringify(data));
      await kinesis?.client.send(new PutRecordCommand({ StreamName: 'results-0', PartitionKey: '1', Data }));
    }
    await kinesis?.splitShard('results-0', 'shardId-000000000000');
    await send(order(239, 4, 'd'));
    await until(() => expect(fresh()).toEqual(['b 2', 'x 9', 'c 3']));
    expect(whole()).toEqual(['a 1']);
    await expect(runGet('a', { ...SHOP, limit: 1 }, fakeTerminal())).rejects.toThrow('has no results table');
  });

  test('tail polls the table when the only sink is a queue', async () => {
    const { send } = await deploy({ sinks: ['sqs'] });
    await send(order(59, 1, 'a'), order(118, 2, 'b'), order(119.6, 5, 'c'));
    const [fresh, whole] = [await tail(), await tail('b', true)];
    await send(order(119.7, 10, 'b'), order(179, 3, 'd'));
    await until(() =>
      expect([fresh().sort(), whole()]).toEqual([
        ['b 12', 'c 5'],
        ['b 2', 'b 12'],
      ]),
    );
  });

  test('tail refuses to take messages from a queue', async () => {
    await stubStack({ Sales: { sinks: [{ kind: 'sqs', arn: '', queueUrl: '' }] } });
    await expect(tail()).rejects.toThrow('would take messages from its consumer');
  });
});

describe('finding the job', () => {
  // With no table, the refusal says which job was found.
  const found = (options: object) => runGet('k', { ...SHOP, limit: 1, ...options }, fakeTerminal()).catch(String);

  test('several jobs are told apart by name, file or construct id', async () => {
    await stubStack({ Sales: {}, Eu: { job: 'words' }, Us: { job: 'words' }, Next: { job: 'next', format: 2 } });
    expect(await found({})).toMatch(/several jobs\. .*area-sales \(Sales\), words \(Eu\), words \(Us\)/);
    expect(await found({ job: 'area-sales' })).toContain('area-sales has no results table');
    expect(await found({ job: AREA_SALES })).toContain('area-sales has no results table');
    expect(await found({ job: 'words' })).toContain('several jobs named "words"');
    expect(await found({ job: 'Us' })).toContain('words has no results table');
    expect(await found({ job: 'nope' })).toContain('has no job "nope"');
    expect(await found({ job: 'next' })).toContain('Upgrade earlyfire');
    expect(await found({ stack: 'Shp' })).toContain('There is no stack "Shp" in us-east-1');
  });

  test('a stack with no job says so', async () => {
    await stubStack({});
    expect(await found({})).toContain('(CREATE_COMPLETE) has no earlyfire job');
  });

  const noKeys = { AWS_ACCESS_KEY_ID: undefined, AWS_SECRET_ACCESS_KEY: undefined };
  test.each([
    [{ profile: 'shop' }, {}, /=shopkey\/\d+\/eu-north-1\//],
    [{}, { AWS_PROFILE: 'shop', ...noKeys }, /=shopkey\/\d+\/eu-north-1\//],
    [{ profile: 'shop' }, { AWS_DEFAULT_REGION: 'eu-west-2' }, /=shopkey\/\d+\/eu-west-2\//],
    [{ region: 'ap-south-1' }, { AWS_REGION: 'eu-west-2' }, /=local\/\d+\/ap-south-1\//],
  ])('%j with %j signs as the AWS CLI would', async (options, variables, signature) => {
    const config = '[profile shop]\nregion=eu-north-1\naws_access_key_id=shopkey\naws_secret_access_key=s\n';
    const all = { AWS_CONFIG_FILE: tempFile('config', config), AWS_REGION: undefined, ...variables };
    const signatures = await stubStack({ Sales: {} }, all);
    await found(options);
    expect(signatures).toEqual([expect.stringMatching(signature)]);
  });

  test.each([
    [{ profile: 'shp' }, {}, '--profile is "shp"'],
    [{}, { AWS_PROFILE: 'shp', AWS_REGION: undefined }, 'AWS_PROFILE is "shp"'],
  ])('%j with %j names the profile that does not exist', async (options, variables, message) => {
    const config = tempFile('config', '[profile shop]\nregion=eu-north-1\n[sso-session work]\nsso_region=x\n');
    const signatures = await stubStack({ Sales: {} }, { AWS_CONFIG_FILE: config, ...variables });
    expect(await found(options)).toContain(`${message}, and there is no such AWS profile. Use one of: shop.`);
    expect(signatures).toEqual([]);
  });

  test('a missing region names the ways to give one', async () => {
    await stubStack({ Sales: {} }, { AWS_REGION: undefined });
    expect(await found({})).toContain('Give --region, set AWS_REGION');
  });
});

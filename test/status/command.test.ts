import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test, vi } from 'vitest';
import areaSales from '../../examples/area-sales/job.ts';
import { runStatus } from '../../src/cli/status/status.ts';
import { startLocalPipeline } from '../../src/local/pipeline.ts';
import { devFor, fakeTerminal, isolateAws, NOON, order, stubServer, until } from '../dev/support.ts';

const member = (fields: Record<string, string>) =>
  `<member>${Object.entries(fields)
    .map(([name, value]) => `<${name}>${value}</${name}>`)
    .join('')}</member>`;

/**
 * The real handlers on local servers, behind a stack as the first release made it: the manifest names no state table.
 * The construct's id ends as its table's does, and a neighbour's begins like it.
 */
async function deploy() {
  const pipeline = await startLocalPipeline(areaSales, { polling: 'manual' });
  onTestFinished(() => pipeline.close());
  await pipeline.services.agenda.stop();
  const { source, sinks, stateTable, rejectsBucket } = pipeline.services.config;
  const manifest = JSON.stringify({ format: 1, job: 'area-sales', source, sinks, rejectsBucket });
  const output = {
    OutputKey: 'OrderStateManifest0A1B2C3D',
    Description: 'earlyfire job manifest',
    OutputValue: manifest,
  };
  const resources = [
    ['OrderStateTwoState', 'AWS::DynamoDB::Table', 'another'],
    ['OrderState', 'AWS::DynamoDB::Table', stateTable],
    ['OrderStateIngest', 'AWS::Lambda::Function', 'ingest'],
    ['OrderStateIngestLogs', 'AWS::Logs::LogGroup', 'logs'],
    ['OrderStateAlarmsBacklog', 'AWS::CloudWatch::Alarm', 'backlog'],
  ].map(([id, ResourceType, PhysicalResourceId]) =>
    member({ LogicalResourceId: `${id}0A1B2C3D`, ResourceType, PhysicalResourceId }),
  );
  const answers = {
    DescribeStacks: `<Stacks>${member({ StackStatus: 'CREATE_COMPLETE', Outputs: member(output) })}</Stacks>`,
    ListStackResources: `<StackResourceSummaries>${resources.join('')}</StackResourceSummaries>`,
  };
  const mapping = { UUID: 'u-1', State: 'Enabled' };
  const { url } = await stubServer(async (request, response) => {
    const action = new URLSearchParams(await text(request)).get('Action');
    if (action in answers) {
      response.end(`<${action}Response><${action}Result>${answers[action]}</${action}Result></${action}Response>`);
    } else if (request.url.includes('event-source-mappings')) {
      response.end(JSON.stringify({ EventSourceMappings: [mapping] }));
    } else {
      response.writeHead(403, { 'x-amzn-errortype': 'AccessDeniedException' });
      response.end(JSON.stringify({ __type: 'AccessDeniedException', message: 'Not for you' }));
    }
  });
  isolateAws(url, pipeline.environment);
  vi.stubEnv('AWS_ENDPOINT_URL', url);
  await pipeline.put([order(1, 2, 'north')]);
  await pipeline.drain();
  return mapping;
}

test('status reads a stack of the first release through the real SDK, and goes on past denials', async () => {
  const mapping = await deploy();
  const [asJson, asText] = [fakeTerminal(), fakeTerminal('', 100)];
  expect(await runStatus({ stack: 'Shop', key: ['north'], json: true }, asJson)).toBe(0);
  const [status] = asJson.results();
  expect(status).toMatchObject({
    healthy: true,
    inputs: [{ id: 'shardId-000000000000', lagMs: 0 }],
    state: { openWindows: 1 },
    key: { windows: [{ window: { start: NOON } }] },
  });
  expect(status.notes.toSorted()).toEqual([
    'Could not read the alarms: Not for you. It needs cloudwatch:DescribeAlarms.',
    "Could not read the functions' concurrency: Not for you. It needs lambda:GetFunctionConcurrency.",
  ]);

  mapping.State = 'Disabled';
  expect(await runStatus({ stack: 'Shop' }, asText)).toBe(1);
  expect(asText.stdout).toMatch(/^area-sales in Shop needs attention.\n\nProblem +The event source mapping of ingest/);
  expect(asText.stdout).toContain('aws lambda update-event-source-mapping --uuid u-1 --enabled\n');
  expect(asText.stdout).toContain('logs:FilterLogEvents');
});

test('status asks dev, and says what is wrong with its job', async () => {
  const { port, session } = await devFor(areaSales);
  await session.put(order(1, 2, 'north'));
  await until(async () => {
    const terminal = fakeTerminal();
    expect(await runStatus({ port, key: ['north'] }, terminal)).toBe(0);
    expect(terminal.stdout).toMatch(
      /^area-sales in dev is healthy.*1 open window.*Key +"north"\n +2026-01-01T12:00:00Z to/s,
    );
    expect(terminal.stdout).not.toContain('Could not');
  });
  await session.closeWindows();
  session.problem = 'job.ts does not compile';
  const terminal = fakeTerminal();
  expect(await runStatus({ port, json: true }, terminal)).toBe(1);
  expect(terminal.results()).toMatchObject([{ problems: [{ message: session.problem }], state: { openWindows: 0 } }]);
});

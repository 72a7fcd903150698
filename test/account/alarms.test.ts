import { Template } from 'aws-cdk-lib/assertions';
import { Stream } from 'aws-cdk-lib/aws-kinesis';
import { aggregate, tumbling } from 'earlyfire';
import { describe, expect, it } from 'vitest';
import { WindowJob } from '../../infra/index.ts';
import { Account } from '../../src/account/account.ts';
import { judgeAlarms } from '../../src/account/cloudwatch/alarms.ts';
import { AREA_SALES, newStack, sourceQueue } from '../infra/synthesize.ts';
import { deploy } from '../support/deployment.ts';
import { jobWith } from '../support/script.ts';

const MINUTE = 60_000;

/** The minutes at which an alarm goes off and ends, given each minute's values of the metrics `a` and `b`. */
async function spellsOf(alarm, series) {
  const { time, cloudWatch } = new Account();
  const minutes = series.a.length;
  for (let minute = 0; minute < minutes; minute++) {
    for (const [name, values] of Object.entries(series)) {
      for (const value of [values[minute] ?? []].flat())
        cloudWatch.put({ namespace: 'n', name, dimensions: {} }, value);
    }
    await time.runUntil((minute + 1) * MINUTE);
  }
  const Properties = {
    ...{ Namespace: 'n', MetricName: 'a', Statistic: 'Sum', Period: 60, TreatMissingData: 'notBreaching' },
    ...{ ComparisonOperator: 'GreaterThanOrEqualToThreshold', Threshold: 1, EvaluationPeriods: 1, ...alarm },
  };
  const template = { Resources: { Alarm: { Type: 'AWS::CloudWatch::Alarm', Properties } } };
  const spells = judgeAlarms(template, { cloudWatch, from: 0, to: time.now, dimension: String });
  return spells.map(({ at, until }) => [at / MINUTE, until && until / MINUTE]);
}

const math = (Expression) => ({
  Metrics: [
    { Id: 'e', Expression },
    ...['a', 'b'].map((Id) => ({
      Id,
      ReturnData: false,
      MetricStat: { Metric: { Namespace: 'n', MetricName: Id }, Period: 60, Stat: 'Sum' },
    })),
  ],
});
const _ = undefined;

it.each([
  ['periods in a row', { EvaluationPeriods: 3 }, { a: [1, 1, 0, 1, 1, 1, 0] }, [[6, 7]]],
  ['two of three', { EvaluationPeriods: 3, DatapointsToAlarm: 2 }, { a: [1, 0, 1, 0, 0] }, [[3, 4]]],
  ['a sum over a longer period', { Period: 120, Threshold: 3 }, { a: [2, 0, 2, 1, 0] }, [[4, 5]]],
  [
    'a maximum',
    { Statistic: 'Maximum', Threshold: 3 },
    {
      a: [
        [2, 2],
        [1, 3],
      ],
    },
    [[2, _]],
  ],
  [
    'missing data as breaching',
    { TreatMissingData: 'breaching', EvaluationPeriods: 2 },
    { a: [_, 0, _, _, 0] },
    [[4, 5]],
  ],
  ['missing data ignored', { TreatMissingData: 'ignore' }, { a: [1, _, _, 0] }, [[1, 4]]],
  ['a share', { ...math('100 * a / (a + b)'), Threshold: 50 }, { a: [1, _, 0, 2], b: [9, 5, 0, _] }, [[4, _]]],
  ['IF and FILL', math('IF(FILL(b, 7) > 5 AND a >= 2, a, 0)'), { a: [1, 2, 2, _], b: [9, 1, _, _] }, [[3, 4]]],
])('an alarm goes by %s', async (_name, alarm, series, expected) => {
  expect(await spellsOf(alarm, series)).toEqual(expected);
});

describe("the construct's alarms", () => {
  const templateWith = (sourceOf) => {
    const stack = newStack();
    new WindowJob(stack, 'Job', { entry: AREA_SALES, source: sourceOf(stack) });
    return Template.fromStack(stack).toJSON();
  };
  const onStream = templateWith((stack) => new Stream(stack, 'Events'));
  const namesOf = (world, template) => [...new Set(world.alarms(template).map(({ name }) => name))].sort();

  it("read the metrics in the handlers' logs", async () => {
    const world = deploy(jobWith({ window: tumbling('1m') }), { polling: 'auto' });
    await world.wait(60 * MINUTE);
    world.put('a', 'unreadable');
    await world.wait(60 * MINUTE);
    expect(world.alarms(onStream)).toEqual([{ name: 'UnreadableRecords', at: 61 * MINUTE, until: 66 * MINUTE }]);
  });

  it("read Lambda's, when a callback outlasts the time-out and the heartbeat is off", async () => {
    const add = (total) => world.time.spend(Infinity) ?? total;
    const stuck = aggregate({ create: () => 0, add, merge: (a) => a, result: (total) => total });
    const world = deploy(jobWith({ window: tumbling('1m'), aggregate: stuck }), { polling: 'auto', heartbeat: false });
    world.put('a', { time: 0 });
    await world.wait(30 * MINUTE);
    expect(namesOf(world, onStream)).toEqual(['Backlog', 'HeartbeatMissing', 'IngestFailing']);
    expect(world.logs.at(-1).errorMessage).toBe('Task timed out after 60.00 seconds');
    expect(world.callNames('state:PutItem')).toEqual([]);
  });

  it("read the queues', through an outage and a redrive", async () => {
    const world = deploy(jobWith({ eventTime: undefined, window: tumbling('1m') }), { polling: 'auto', queue: {} });
    world.down.add('dynamodb');
    world.put('', { value: 1 });
    const [{ id }] = world.queue.messages;
    await world.wait(40 * MINUTE);
    expect(namesOf(world, templateWith(sourceQueue))).toEqual(
      expect.arrayContaining(['Backlog', 'FireFailing', 'SourceDeadLetters', 'WakeUpsFailed']),
    );
    expect(world.sourceDeadLetters.messages).toMatchObject([{ id, receiveCount: 5 }]);
    world.down.clear();
    world.sourceDeadLetters.redriveTo(world.queue);
    expect(world.queue.messages[0].id).not.toBe(id);
    await world.wait(2 * MINUTE);
    expect(world.rows).toMatchObject([{ value: 1, final: true }]);
  });
});

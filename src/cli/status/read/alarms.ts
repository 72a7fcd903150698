import { CloudWatchClient, DescribeAlarmsCommand } from '@aws-sdk/client-cloudwatch';
import { intoCalls } from '../../../aws/batching.ts';
import type { AlarmStatus } from '../report.ts';
import { type Asking, orNote } from './asking.ts';
import type { Resources } from './resources.ts';

export interface Alarm extends AlarmStatus {
  readonly threshold: number | undefined;
  readonly description: string;
}

/** The most names that one call takes, and the most alarms in its answer. */
const PER_CALL = 100;

export async function readAlarms(asking: Asking, { alarms: ids }: Resources): Promise<Alarm[] | undefined> {
  if (ids.size === 0) return undefined;
  return orNote(asking, 'the alarms', 'cloudwatch:DescribeAlarms', async (): Promise<Alarm[]> => {
    const client = asking.connect('cloudwatch', (settings): CloudWatchClient => new CloudWatchClient(settings));
    const alarms: Alarm[] = [];
    for (const names of intoCalls([...ids.keys()], { entries: PER_CALL, bytes: Infinity }, (): number => 0)) {
      const page = await client.send(new DescribeAlarmsCommand({ AlarmNames: names, MaxRecords: PER_CALL }));
      for (const alarm of page.MetricAlarms ?? []) {
        alarms.push({
          name: ids.get(alarm.AlarmName ?? '') ?? String(alarm.AlarmName),
          state: String(alarm.StateValue),
          since: (alarm.StateTransitionedTimestamp ?? alarm.StateUpdatedTimestamp)?.getTime(),
          threshold: alarm.Threshold,
          description: alarm.AlarmDescription?.replace(`${asking.manifest.job}: `, '') ?? '',
        });
      }
    }
    return alarms;
  });
}

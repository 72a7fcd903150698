import type { Config } from '../aws/config.ts';
import type { Account } from './account.ts';
import { type AlarmSpell, judgeAlarms, type Template } from './cloudwatch/alarms.ts';
import type { DeployedWriter } from './deployment-writers.ts';

type NamedPart = 'ingest' | 'fire' | 'timerQueue' | 'wakeUpDeadLetters' | 'queue' | 'sourceDeadLetters';

/** The parts of a deployment that alarms watch. */
interface Watched extends Readonly<Record<NamedPart, { readonly name: string }>> {
  readonly account: Account;
  readonly config: Config;
  readonly writers: readonly DeployedWriter[];
}

const LOGICAL_ID_HASH = /[0-9A-F]{8}$/;

export function alarmSpells(deployment: Watched, template: Template, from: number): AlarmSpell[] {
  const { cloudWatch, time } = deployment.account;
  const dimension = (value: unknown): string => resourceFor(deployment, template, value);
  return judgeAlarms(template, { cloudWatch, from, to: time.now, dimension }).map(
    (spell): AlarmSpell => ({ ...spell, name: spell.name.replace(LOGICAL_ID_HASH, '').replace(/^.*?Alarms/, '') }),
  );
}

/** The only dimension that is no reference is the deployment's name. */
function resourceFor(deployment: Watched, template: Template, value: unknown): string {
  if (typeof value === 'string') return deployment.config.deployment;
  const { Ref: id, 'Fn::GetAtt': [owner = id] = [] } = value as { Ref: string; 'Fn::GetAtt'?: string[] };
  const { Type: type, Properties: properties = {} } = template.Resources[owner] ?? {};
  const name = owner.replace(LOGICAL_ID_HASH, '');
  const writer = deployment.writers[Number(/(\d+)\D*$/.exec(name)?.[1])];
  if (name.endsWith('Ingest')) return deployment.ingest.name;
  if (name.endsWith('Fire')) return deployment.fire.name;
  if (name.endsWith('WakeUpsDeadLetters')) return deployment.wakeUpDeadLetters.name;
  if (name.endsWith('WakeUpsTimers')) return deployment.timerQueue.name;
  if (writer && type === 'AWS::Lambda::Function') return writer.lambda.name;
  if (writer && type === 'AWS::Kinesis::Stream') return writer.stream.name;
  if (type !== 'AWS::SQS::Queue') throw new Error(`The account in memory has no metrics of ${owner}.`);
  return 'RedrivePolicy' in properties ? deployment.queue.name : deployment.sourceDeadLetters.name;
}

import { examine } from '../../src/cli/status/examine.ts';
import { fingerprintOf } from '../../src/runtime/change/fingerprint.ts';

export interface Asked {
  /** A synthesized job with the construct id `Job`. Without it the stack's resources cannot be listed. */
  readonly template?: object;
  readonly key?: string;
  /** The job whose fingerprint the manifest has. */
  readonly job?: object;
  /** The manifest has only what the first release put there. */
  readonly isOldRelease?: boolean;
  /** Services, or operations, that the caller may not use. */
  readonly denied?: readonly string[];
  /** Functions whose mapping is disabled, and those with no concurrency. */
  readonly disabled?: readonly string[];
  readonly throttled?: readonly string[];
  readonly heartbeat?: string;
}

const HASH = /[0-9A-F]{8}$/;

/** `status`, of a deployment on the account in memory. */
export function statusOf(world, asked: Asked = {}) {
  const { time } = world;
  const own = world.account.connect();
  const others = controlPlane(world, asked);
  const connect = (service) => ({
    async send(command) {
      const operation = command.constructor.name.replace(/Command$/, '');
      const isUnlisted = service === 'cloudformation' && asked.template === undefined;
      if (isUnlisted || asked.denied?.some((name) => name === service || name === operation)) {
        throw Object.assign(new Error(`You are not authorized to perform ${operation}`), { name: 'AccessDenied' });
      }
      return operation in others ? others[operation](command.input) : own(service).send(command);
    },
  });
  const clock = { now: () => Math.floor(time.now), sleep: (ms) => time.sleep(ms), random: () => 0 };
  const stack = { name: 'Shop', constructId: 'Job', isChanging: false };
  return time.runThrough(examine({ manifest: manifestOf(world, asked), connect, stack }, asked.key, clock));
}

function manifestOf({ config }, { job, isOldRelease }: Asked) {
  const { source, sinks, rejectsBucket, resultsTable, stateTable, shuffle } = config;
  const first = { format: 1, job: 'test', source, resultsTable: resultsTable?.name, sinks, rejectsBucket };
  if (isOldRelease) return first;
  const deployed = job && { stateVersion: job.stateVersion, shape: fingerprintOf(job, source.arn, shuffle?.bucket) };
  return { ...first, stateTable, segmentsBucket: shuffle?.bucket, ...deployed };
}

/** What CloudFormation, CloudWatch and Lambda say of the deployment, going by its real template, metrics and log. */
function controlPlane(world, { template, disabled = [], throttled = [], heartbeat = 'ENABLED' }: Asked) {
  const physical = (id) => {
    const name = id.replace(HASH, '').replace(/^Job/, '');
    const known = { State: 'state', Segments: 'segments', WakeUpsDeadLetters: world.wakeUpDeadLetters.url };
    return known[name] ?? (name.startsWith('Alarms') ? id : name.toLowerCase().replace(/(?<=writer)(?=\d)/, '-'));
  };
  return {
    ListStackResources({ NextToken: from = 0 }) {
      const all = Object.entries(template.Resources).map(([id, { Type }]) => ({
        LogicalResourceId: id,
        PhysicalResourceId: physical(id),
        ResourceType: Type,
      }));
      const to = Number(from) + 25;
      return { StackResourceSummaries: all.slice(from, to), NextToken: to < all.length ? String(to) : undefined };
    },
    DescribeAlarms({ AlarmNames }) {
      const on = world.alarms(template).filter(({ until }) => until === undefined);
      const alarmOf = (id) => ({
        AlarmName: id,
        ...template.Resources[id].Properties,
        StateValue: on.some(({ name }) => id.replace(HASH, '') === `JobAlarms${name}`) ? 'ALARM' : 'OK',
      });
      return { MetricAlarms: AlarmNames.map(alarmOf) };
    },
    ListEventSourceMappings: ({ FunctionName: name }) => ({
      EventSourceMappings: [{ UUID: `of-${name}`, State: disabled.includes(name) ? 'Disabled' : 'Enabled' }],
    }),
    GetFunctionConcurrency: ({ FunctionName: name }) =>
      throttled.includes(name) ? { ReservedConcurrentExecutions: 0 } : {},
    GetSchedule: () => ({ State: heartbeat }),
    FilterLogEvents({ logGroupName, startTime, filterPattern }) {
      const terms = Array.from(filterPattern.matchAll(/\?(?:"([^"]+)"|(\w+))/g), (match) => match[1] ?? match[2]);
      const lines = world.account.cloudWatch.logs.filter(
        ({ time, source, text }) =>
          time >= startTime &&
          `${source.replace(/-\d+$/, '')}logs` === logGroupName &&
          terms.some((term) => text.includes(term)),
      );
      return { events: lines.map(({ time, text }) => ({ timestamp: Math.floor(time), message: text })) };
    },
  };
}

/** Each problem as one line. */
export const told = ({ problems }) => problems.map(({ kind, message, fix }) => `${kind}: ${message} ${fix}`);

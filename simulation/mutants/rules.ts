import type { Scenario, Theme } from '../scenario/scenario.ts';
import type { Trouble } from '../scenario/trouble.ts';

/** The rule is an expression in the file. Seeds of another theme, or that fail the test, are skipped to save time. */
export type Cut = [file: string, rule: string, without: string, seeds?: Theme | ((scenario: Scenario) => boolean)];

const OPERATION = 'src/runtime/operation.ts';
const STEP = 'src/runtime/step.ts';
const PROGRESS = 'src/runtime/progress/progress.ts';
const QUIET_CHECK = 'src/runtime/progress/quiet-check.ts';
const QUEUE_FLOW = 'src/runtime/progress/queue-flow.ts';
const EVENT_CLOCK = 'src/runtime/progress/event-clock.ts';
const STATE_VERSION = 'src/runtime/storage/state-version.ts';

const RECOVER = 'src/runtime/recovery/recover.ts';
const EXPIRY = 'src/runtime/progress/expiry.ts';

export const has =
  (...troubles: Trouble[]) =>
  ({ trouble }: Scenario): boolean =>
    troubles.some((one) => one === trouble);
const isRestored = has('restored table', 'emptied table');

export const CUTS: Record<string, Cut> = {
  offsets: [OPERATION, "standing === 'repeat'", 'false'],
  'the version condition': [
    'src/aws/state-store.ts',
    '{ TableName: this.#table, Item: item, ...condition }',
    '{ TableName: this.#table, Item: item }',
  ],
  'the collection rule': ['src/runtime/storage/head.ts', 'version <= headVersion', 'true'],
  'the peek': [QUIET_CHECK, "answer?.found !== 'nothing'", 'false'],
  arming: [STEP, 'ports.waker.arm(wakeUp)', 'Promise.resolve()'],
  'message ids': [OPERATION, 'messageIds.has(id, flow.activeMs)', 'false'],
  'rolling back a lost race': ['src/runtime/partition.ts', 'live.rollBack()', 'live.keep()'],
  'spending a wake-up': [STEP, 'spend(head.wakeUps, wakeUp)', 'undefined'],
  'listing shards': ['src/runtime/progress/survey.ts', 'await listing', '[]'],

  "a backlog's holding a queue": [QUEUE_FLOW, 'waiting <= 2 * applied', 'true', 'queue backlog'],
  'counting messages in flight': [QUEUE_FLOW, 'visible + inFlight', 'visible', 'queue'],
  'the cap at arrival': [EVENT_CLOCK, 'Math.min(timestamp, arrival)', 'timestamp'],
  'lifting only to what was known before the peek': [
    QUIET_CHECK,
    'applyPeek(input, answer, findings, idleMs !== undefined)',
    'applyPeek(input, answer, { ...findings, greatest: progress.greatest }, idleMs !== undefined)',
    'slow shards',
  ],
  'dropping a lapsed claim': [
    'src/runtime/compaction.ts',
    'state.compaction?.nonce !== nonce',
    'false',
    'slow segments',
  ],

  'a minute of zero counts': [
    QUEUE_FLOW,
    'at - emptySince > STALE_MS',
    'flow.emptySince !== undefined',
    'dead letters',
  ],
  "the counts' age": [QUEUE_FLOW, 'through = at - STALE_MS', 'through = at', 'queue'],
  'the wait for dead letters': ['src/aws/queue-source.ts', 'deadLetterQueueUrl === undefined', 'true', 'dead letters'],
  'the wait for uploads': [EVENT_CLOCK, 'lagOf(clock.uploads, clock, rules)', '0'],
  'followClock: false': [EVENT_CLOCK, "clock === 'never'", 'false'],
  'the watermark of an earlier stateVersion': [STATE_VERSION, "job.timeDomain === 'event' ? closed : NEVER", 'NEVER'],
  'the offsets of an earlier stateVersion': [STATE_VERSION, 'cursorsOf(old, identity)', '{}'],
  'knowing a recreated stream by its offsets': [
    'src/runtime/progress/survey.ts',
    'await source.disowns?.(inputId, sequence)',
    'false',
    'recreated stream',
  ],
  'knowing a recreated stream by its shards': [
    PROGRESS,
    '!shard.closed || (input.start ?? shard.start) !== shard.start',
    'false',
    'recreated stream',
  ],
  "a child's joining when its parent ends": [PROGRESS, 'inputs[id].retiredAt === undefined', 'true'],
  "a packed record's unread rest": [QUIET_CHECK, 'offset?.partial', 'false', 'slow shards'],
  "the bound on a commit's time": ['src/runtime/outbox/outputs.ts', 'this.isOutOfTime()', 'false', 'slow code'],

  'the witness': ['src/runtime/recovery/witness.ts', 'witnessedAt < this.#known', 'false', isRestored],
  'the read before a batch': [
    'src/runtime/progress/inquiry.ts',
    "between.found === 'records'",
    'false',
    has('new mapping'),
  ],
  'reading what startAt skips': ['src/runtime/progress/inquiry.ts', 'startAt <= now', 'false', has('new mapping')],
  'raising panes after a recovery': [RECOVER, 'result.pane + panes.from', 'result.pane', isRestored],
  "the gap in a restored queue's job": [RECOVER, 'addGap(head, loss)', 'undefined', isRestored],
  "the gap of a stream's expired records": [EXPIRY, 'from >= end', 'true', has('mapping off')],
  "the gap of a queue's expired messages": [EXPIRY, 'from >= now - retentionMs', 'true', has('mapping off')],
  'the gap of a raised stateVersion': [STATE_VERSION, 'Math.floor(counted) + 1', 'NEVER', 'raised stateVersion'],
  "the heartbeat's visit": [STEP, 'partition.index < setting.job.partitions', 'false', has('mapping off')],
  'giving up lost output': [
    'src/runtime/outbox/relay.ts',
    'this.#onMissing(error.message)',
    'undefined',
    has('missing segment'),
  ],
};

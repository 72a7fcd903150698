import type { Scenario, Theme } from '../scenario/scenario.ts';
import { putsTableBack, type Trouble } from '../scenario/trouble.ts';

/** The rule is an expression in the code. Seeds of another theme, or that fail the test, are skipped to save time. */
export type Cut = [rule: string, without: string, seeds?: Theme | ((scenario: Scenario) => boolean)];

export const has =
  (...troubles: Trouble[]) =>
  ({ trouble }: Scenario): boolean =>
    troubles.some((one) => one === trouble);
const isRestored = ({ trouble }: Scenario): boolean => putsTableBack(trouble);

export const CUTS: Record<string, Cut> = {
  'skipping repeats': ["standing === 'repeat'", 'false'],
  'the version condition': [
    '{ TableName: this.#table, Item: item, ...condition }',
    '{ TableName: this.#table, Item: item }',
  ],
  'the collection rule': ['version <= checkpointVersion', 'true'],
  'the peek': ["peek?.found !== 'nothing'", 'false'],
  arming: ['waker.arm(wakeUp)', 'Promise.resolve()'],
  'message ids': ['messageIds.has(id, flow.activeMs)', 'false'],
  'rolling back a lost race': ['live.rollBack()', 'live.keep()'],
  'spending a wake-up': ['spend(checkpoint.wakeUps, wakeUp)', 'undefined'],
  'listing shards': ['await listing', '[]'],

  "a backlog's holding a queue": ['waiting <= 2 * applied', 'true', 'queue backlog'],
  'counting messages in flight': ['visible + inFlight', 'visible', 'queue'],
  'the cap at arrival': ['Math.min(timestamp, arrival)', 'timestamp'],
  'lifting only to what was known before the peek': [
    'applyPeek(shard, peek, findings, idleMs !== undefined)',
    'applyPeek(shard, peek, { ...findings, greatest: progress.greatest }, idleMs !== undefined)',
    'slow shards',
  ],
  'dropping a lapsed claim': ['state.compaction?.nonce !== nonce', 'false', 'slow segments'],

  'a minute of zero counts': ['at - emptySince > STALE_MS', 'flow.emptySince !== undefined', 'dead letters'],
  "the counts' age": ['through = at - STALE_MS', 'through = at', 'queue'],
  'the wait for dead letters': ['deadLetterQueueUrl === undefined', 'true', 'dead letters'],
  'the wait for uploads': ['lagOf(clock.uploads, clock, rules)', '0'],
  'followClock: false': ["clock === 'never'", 'false'],
  'the watermark of an earlier stateVersion': ["job.timeDomain === 'event' ? closed : LONG_AGO", 'LONG_AGO'],
  'the offsets of an earlier stateVersion': ['cursorsOf(old, identity)', '{}'],
  'knowing a recreated stream by its offsets': ['await client.disowns(shardId, sequence)', 'false', 'recreated stream'],
  'knowing a recreated stream by its shards': [
    '!listed.closed || (shard.start ?? listed.start) !== listed.start',
    'false',
    'recreated stream',
  ],
  "a child's joining when its parent ends": ['shards[id].retiredAt === undefined', 'true'],
  "a packed record's unread rest": ['offset?.hasMore', 'false', 'slow shards'],
  "the bound on a commit's time": ['this.isOutOfTime()', 'false', 'slow code'],

  'the witness': ['witnessedAt < this.#known', 'false', isRestored],
  'the read before a batch': ["between.found === 'records'", 'false', has('new mapping')],
  'reading what startAt skips': ['startAt <= now', 'false', has('new mapping')],
  'raising panes after a recovery': ['result.pane + panes.from', 'result.pane', isRestored],
  "the gap in a restored queue's job": ['addGap(checkpoint, loss)', 'undefined', isRestored],
  "the gap of a stream's expired records": ['from >= to', 'true', has('mapping off')],
  "the gap of a queue's expired messages": ['from >= now - retentionMs', 'true', has('mapping off')],
  'the gap of a raised stateVersion': ['Math.floor(counted) + 1', 'LONG_AGO', 'raised stateVersion'],
  "the heartbeat's visit": ['partition.index < job.partitions', 'false', has('mapping off')],
  'giving up lost output': ['this.#onMissing(error.message)', 'undefined', has('missing segment')],
};

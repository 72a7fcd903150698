import { hasLaterStage } from '../scenario/design.ts';
import { movesKeys, type Scenario, type Theme } from '../scenario/scenario.ts';
import { type Cut, has } from './rules.ts';

const isSpread = ({ design }: Scenario): boolean => design.partitions > 1;
const spreadWith =
  (theme: Theme) =>
  (scenario: Scenario): boolean =>
    isSpread(scenario) && scenario.theme === theme;
const crosses = (scenario: Scenario): boolean => isSpread(scenario) && hasLaterStage(scenario.design);
const isCutUp = ({ tuning }: Scenario): boolean => (tuning.envelopeBytes ?? Infinity) < 1000;
const addsPartitions = ({ design, raises }: Scenario): boolean => Math.max(...raises) > design.partitions;

/** The safety rules that only a job with `shuffle` has. */
export const SHUFFLE_CUTS: Record<string, Cut> = {
  "shuffle: the batch's last position": [
    'hand.records.at(-1)?.record.position !== last.position || hand.records.at(-1)?.record.index !== last.index',
    'hand.records.length === 0',
    isSpread,
  ],
  "shuffle: the others' timestamps": ['missed < parsed.missed.length', 'false', isSpread],
  'shuffle: the greatest timestamp before a record': [
    'capped(greatest) <= capped(this.known)',
    'true',
    spreadWith('bursts'),
  ],
  'shuffle: refusals in partition 0': ['recipients.push(0)', 'undefined', spreadWith('shuffle turned on')],
  'shuffle: one piece at a time': [
    'await this.#send(writer, first, start)',
    'void this.#send(writer, first, start).catch(() => {})',
    isCutUp,
  ],
  'shuffle: no split within a position': [
    'records[at]?.record.position !== records[at - 1]?.record.position',
    'true',
    isCutUp,
  ],
  'shuffle: the fence': ['isShuffled(checkpoint.fingerprint)', 'true', 'shuffle turned on'],
  "shuffle: partition 0's checkpoint first": [
    'openFirst(stored, job, identity)',
    'stored && openFirst(stored, job, identity)',
    movesKeys,
  ],
  'shuffle: a commit before a position that goes back': [
    'maySpanStreams(end, first)',
    'false',
    ({ shuffle }) => shuffle?.outlivesSource === true,
  ],
  'shuffle: fencing the former partitions': [
    'await replaceCheckpoint(store, partition, stored, fenced(checkpoint, job))',
    'true',
    movesKeys,
  ],
  "shuffle: the former partitions' watermark": [
    'legacyOf(checkpoint, job)',
    '{ ...legacyOf(checkpoint, job), watermark: -Infinity }',
    movesKeys,
  ],
  "shuffle: the former partitions' offsets": ['isPastDoubt(record, doubt?.furthest)', 'true', movesKeys],
  "shuffle: a writer's keeping its own offsets": ['partition < repartition.formerPartitions', 'false', movesKeys],
  "shuffle: not counting a former partition's records": ['!isFormer', 'true', movesKeys],
  'shuffle: keeping a batch that is routed in two ways': [
    'doubt.byPartitions?.[partitions] ?? doubt.settled',
    'offset',
    movesKeys,
  ],
  "shuffle: keeping a removed writer's records": ['entries.length === 0', 'true', movesKeys],
  "shuffle: knowing a deleted stream's repeats": ['record.arrivalTime < deleted.before', 'false', 'recreated stream'],
  'shuffle: telling new partitions': ['added < job.partitions', 'false', addsPartitions],

  "shuffle: setting a former sender's records aside": [
    'this.#writer >= partitions',
    'false',
    (scenario) => movesKeys(scenario) && crosses(scenario),
  ],
  'shuffle: skipping only what was committed': ['skipped + batch.committed', 'records.length'],

  "shuffle: a shared probe's offset": ['found.after !== offset?.sequence', 'false', spreadWith('slow shards')],
  "shuffle: a shared probe's time": ['found.at', 'platform.clock.now()', spreadWith('slow shards')],

  'shuffle: waiting for a put to the bucket': [
    'client.send(new PutObjectCommand({ ...place(partition, name), Body: bytes }))',
    'void client.send(new PutObjectCommand({ ...place(partition, name), Body: bytes })).catch(() => {})',
  ],
  'shuffle: sweeping the bucket': ['names.push(key.slice(prefix.length))', 'undefined'],
  "shuffle: every page of the bucket's listing": ['page.NextContinuationToken', 'undefined'],

  "shuffle: a message's position": ['position <= last.position', 'false', crosses],
  'shuffle: starting again after a missing message': [
    'position !== last.position + 1',
    'false',
    (scenario) => crosses(scenario) && has('writer off', 'restored table')(scenario),
  ],
  'shuffle: keeping the segments of undelivered messages': [
    'outboxesOf(checkpoint)',
    '[checkpoint.results, checkpoint.rejects]',
    crosses,
  ],
  'shuffle: doubting a stream that is near expiry': ['batch.miss(arrivalTime)', 'undefined', has('writer off')],
  'shuffle: dropping messages of an earlier stateVersion': [
    'message.stateVersion < this.#job.stateVersion',
    'false',
    (scenario) => crosses(scenario) && scenario.theme === 'raised stateVersion',
  ],
  "shuffle: a sender's clock after a report": ['Math.max(time.passed, now)', 'time.passed', crosses],
  "shuffle: a sender's waiting for the later stages": [
    "soonest(time.nextEventTimer, 'event')",
    'time.nextEventTimer',
    crosses,
  ],
  'shuffle: following the slowest sender': [
    'Math.min(...updates.map(({ frontier }, sender) => (firsts[sender]?.after ?? frontier)[domain]))',
    'Math.max(...updates.map(({ frontier }, sender) => (firsts[sender]?.after ?? frontier)[domain]))',
    crosses,
  ],
  'shuffle: holding a timer for every sender': ['frontier[cause] >= after[cause] + 1', 'true', crosses],
};

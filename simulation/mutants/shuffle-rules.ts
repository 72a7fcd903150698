import { hasLaterStage } from '../scenario/design.ts';
import { movesKeys, type Scenario, type Theme } from '../scenario/scenario.ts';
import { type Cut, has } from './rules.ts';

const ROUTE = 'src/runtime/shuffle/route.ts';
const ROUTER = 'src/aws/shuffle/router.ts';
const DELIVERY = 'src/runtime/shuffle/delivery.ts';
const CURSOR = 'src/runtime/progress/cursor.ts';
const REPARTITION = 'src/runtime/storage/repartition.ts';
const LEFTOVERS = 'src/runtime/shuffle/leftovers.ts';
const PROBE = 'src/runtime/shuffle/shared-probe.ts';
const BUCKET = 'src/aws/shuffle/bucket.ts';
const EXCHANGE = 'src/runtime/shuffle/exchange.ts';
const RECEIVER = 'src/windowing/exchange/receiver.ts';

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
    ROUTE,
    'hand.records.at(-1)?.record.position !== last.position || hand.records.at(-1)?.record.index !== last.index',
    'hand.records.length === 0',
    isSpread,
  ],
  "shuffle: the others' timestamps": [
    'src/runtime/operation.ts',
    'routing === undefined || eventTime === undefined',
    'true',
    isSpread,
  ],
  'shuffle: the greatest timestamp before a record': [
    ROUTE,
    'markOf(greatest) <= markOf(this.known)',
    'true',
    spreadWith('bursts'),
  ],
  'shuffle: refusals in partition 0': [ROUTE, 'recipients.push(0)', 'undefined', spreadWith('shuffle turned on')],
  'shuffle: one piece at a time': [
    ROUTER,
    'await this.#send(writer, first, start)',
    'void this.#send(writer, first, start).catch(() => {})',
    isCutUp,
  ],
  'shuffle: no cut within a position': [
    'src/runtime/shuffle/envelope.ts',
    'records[at]?.record.position !== records[at - 1]?.record.position',
    'true',
    isCutUp,
  ],
  'shuffle: the fence': ['src/runtime/shuffle/fence.ts', 'isShuffled(head.shape)', 'true', 'shuffle turned on'],
  "shuffle: partition 0's head first": ['src/runtime/shuffle/fence.ts', 'partition > 0', 'true', movesKeys],
  'shuffle: a commit before a position that goes back': [
    DELIVERY,
    'maySpanStreams(end, first)',
    'false',
    ({ shuffle }) => shuffle?.outlivesSource === true,
  ],
  'shuffle: sealing the former partitions': [
    REPARTITION,
    'await write(partition, old, sealed(head, job))',
    'true',
    movesKeys,
  ],
  "shuffle: the cut's watermark": [
    REPARTITION,
    'legacyOf(head, job)',
    '{ ...legacyOf(head, job), watermark: -Infinity }',
    movesKeys,
  ],
  "shuffle: the cut's offsets": [CURSOR, 'isPastCut(record, doubt?.cut)', 'true', movesKeys],
  "shuffle: a writer's own offsets behind the cut": [
    'src/runtime/storage/state-version.ts',
    'partition < cut.formerPartitions',
    'false',
    movesKeys,
  ],
  "shuffle: not counting a former partition's records": [CURSOR, '!isFormer', 'true', movesKeys],
  'shuffle: keeping a batch that is dealt in two ways': [
    CURSOR,
    'doubt.dealt?.[dealtFor] ?? doubt.settled',
    'offset',
    movesKeys,
  ],
  "shuffle: keeping a removed writer's records": [LEFTOVERS, 'entries.length === 0', 'true', movesKeys],
  "shuffle: knowing a deleted stream's repeats": [
    CURSOR,
    'record.arrivalTime < deleted.before',
    'false',
    'recreated stream',
  ],
  'shuffle: telling new partitions': ['src/aws/shuffle/writer.ts', 'added < job.partitions', 'false', addsPartitions],

  "shuffle: setting a former sender's records aside": [
    LEFTOVERS,
    'this.#writer >= partitions',
    'false',
    (scenario) => movesKeys(scenario) && crosses(scenario),
  ],
  'shuffle: skipping only what was committed': [
    'src/aws/shuffle/writer.ts',
    'skipped + delivery.committed',
    'records.length',
  ],

  "shuffle: a shared probe's offset": [PROBE, 'found.after !== offset?.sequence', 'false', spreadWith('slow shards')],
  "shuffle: a shared probe's time": [
    'src/runtime/progress/quiet-check.ts',
    'found.at',
    'clock.now()',
    spreadWith('slow shards'),
  ],

  'shuffle: waiting for a put to the bucket': [
    BUCKET,
    'client.send(new PutObjectCommand({ ...place(partition, name), Body: bytes }))',
    'void client.send(new PutObjectCommand({ ...place(partition, name), Body: bytes })).catch(() => {})',
  ],
  'shuffle: sweeping the bucket': [BUCKET, 'names.push(key.slice(prefix.length))', 'undefined'],
  "shuffle: every page of the bucket's listing": [BUCKET, 'page.NextContinuationToken', 'undefined'],

  "shuffle: a handover's position": [EXCHANGE, 'position <= last.position', 'false', crosses],
  'shuffle: starting again after a missing handover': [
    EXCHANGE,
    'position !== last.position + 1',
    'false',
    (scenario) => crosses(scenario) && has('writer off', 'restored table')(scenario),
  ],
  'shuffle: keeping the segments of undelivered handovers': [
    'src/runtime/storage/head.ts',
    'outboxesOf(head).flatMap(({ log }) => log.links)',
    '[head.results, head.rejects].flatMap(({ log }) => log.links)',
    crosses,
  ],
  'shuffle: doubting a stream that is near expiry': [
    'src/aws/shuffle/writer.ts',
    'delivery.miss(arrivalTime)',
    'undefined',
    has('writer off'),
  ],
  'shuffle: dropping handovers of an earlier stateVersion': [
    DELIVERY,
    'envelope.stateVersion < this.#job.stateVersion',
    'false',
    (scenario) => crosses(scenario) && scenario.theme === 'raised stateVersion',
  ],
  "shuffle: a sender's clock after a report": [EXCHANGE, 'Math.max(time.passed, now)', 'time.passed', crosses],
  "shuffle: a sender's waiting for the later stages": [
    EXCHANGE,
    "soonest(time.nextEventTimer, 'event')",
    'time.nextEventTimer',
    crosses,
  ],
  'shuffle: following the slowest sender': [
    RECEIVER,
    'Math.min(...updates.map(({ frontier }, sender) => (firsts[sender]?.after ?? frontier)[domain]))',
    'Math.max(...updates.map(({ frontier }, sender) => (firsts[sender]?.after ?? frontier)[domain]))',
    crosses,
  ],
  'shuffle: holding a timer for every sender': [RECEIVER, 'frontier[cause] >= after[cause] + 1', 'true', crosses],
};

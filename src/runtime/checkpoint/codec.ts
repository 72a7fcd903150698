import { JobError } from '../../windowing/errors.ts';
import { LONG_AGO } from '../../windowing/time.ts';
import type { Outbox } from '../outbox/outbox.ts';
import type { Cursor, Doubt, Offset } from '../sources/cursor.ts';
import type { Progress, ShardProgress } from '../sources/progress.ts';
import type { QueueFlow } from '../sources/queue/flow.ts';
import { compressText, decompressText, joinFrames, splitFrames, WORDY_QUALITY } from '../storage/bytes.ts';
import { attachment, fields, listOf, recordOf, tuple } from '../storage/layout.ts';
import type { Log, LogEntry } from '../storage/log.ts';
import type { StateStore, StoredCheckpoint } from '../storage/store.ts';
import type { WakeUps } from '../wake-ups.ts';
import { newUploads, type Uploads } from '../watermarks/uploads.ts';
import type { Checkpoint, Repartition } from './checkpoint.ts';
import type { StateLog } from './state-log.ts';

/* A checkpoint as it is stored. No stored name may change, so a field that is renamed in memory is listed here. */

/** Covers the checkpoint and all that it names. Raise it, with a migration, if old code would misread a change. */
export const FORMAT = 1;

/** A checkpoint as JSON, with the bytes that ride in it set apart. Equal texts mean that nothing has changed. */
export interface CheckpointText {
  readonly text: string;
  readonly attachments: readonly Uint8Array[];
}

export interface VersionedText extends CheckpointText {
  readonly version: number;
}

const OFFSET = { layout: fields<Offset>({ hasMore: { as: 'partial' } }) };
const CURSOR = {
  offset: OFFSET,
  deleted: { layout: fields<Cursor['deleted'] & {}>({ offset: OFFSET }) },
  doubt: {
    layout: fields<Doubt>({
      settled: OFFSET,
      furthest: { ...OFFSET, as: 'cut' },
      byPartitions: { as: 'dealt', layout: recordOf(OFFSET.layout) },
    }),
  },
};
const LOG = { layout: fields<Log>({ tail: { layout: listOf(fields<LogEntry>({ bytes: { layout: attachment } })) } }) };
const OUTBOX = { layout: fields<Outbox>({ log: LOG, addedAt: { layout: listOf(tuple('position', 'time')) } }) };
const BURST = fields<Uploads['burst']>({ holeMs: { as: 'gapMs' }, holeEnd: { as: 'gapEnd' } });

const PROGRESS = fields<Progress>({
  shards: { as: 'inputs', layout: recordOf(fields<ShardProgress>({ ...CURSOR, reached: { as: 'mark' } }), 'id') },
  history: { layout: listOf(tuple('arrival', 'greatest')) },
  uploads: { layout: fields<Uploads>({ burst: { layout: BURST } }) },
  queue: { layout: fields<QueueFlow>({ readings: { as: 'checkpoints', layout: listOf(tuple('activeMs', 'time')) } }) },
});

const CHECKPOINT = fields<Checkpoint>({
  fingerprint: { as: 'shape' },
  epoch: { as: 'lineage' },
  fenced: { as: 'sealed' },
  repartition: { as: 'cut', layout: fields<Repartition>({ cursors: { layout: recordOf(fields<Cursor>(CURSOR)) } }) },
  startOffsets: { layout: recordOf(OFFSET.layout) },
  progress: {
    layout: {
      encode: (progress: Progress, attachments) => PROGRESS.encode(packUploads(progress) as never, attachments),
      decode: (stored: never, attachments) => unpackUploads(PROGRESS.decode(stored, attachments) as PackedProgress),
    },
  },
  state: {
    layout: fields<StateLog>({
      snapshot: { as: 'base', layout: fields<StateLog['snapshot']>({ inline: { layout: attachment } }) },
      deltas: LOG,
    }),
  },
  results: OUTBOX,
  rejects: OUTBOX,
  toPeers: { ...OUTBOX, as: 'handovers' },
  peers: { as: 'exchange' },
  wakeUps: { layout: fields<WakeUps>({ pending: { layout: listOf(tuple('at', 'generation')) } }) },
});

export function checkpointToText(checkpoint: Checkpoint): CheckpointText {
  const attachments: Uint8Array[] = [];
  return { text: JSON.stringify(CHECKPOINT.encode(checkpoint as never, attachments)), attachments };
}

/** A copy of the caller's own, to change as it likes. */
export function checkpointFromText({ text, attachments }: CheckpointText): Checkpoint {
  return CHECKPOINT.decode(restoreInfinities(JSON.parse(text)) as never, attachments) as Checkpoint;
}

export function packCheckpoint({ version, text, attachments }: VersionedText): StoredCheckpoint {
  return { format: FORMAT, version, body: joinFrames([compressText(text, WORDY_QUALITY), ...attachments]) };
}

export function unpackCheckpoint({ format, version, body }: StoredCheckpoint): VersionedText {
  if (format > FORMAT) {
    throw new JobError(
      `The stored state has format ${format}, and this release of earlyfire reads up to format ${FORMAT}. ` +
        'Nothing was changed. Deploy the release that wrote it, or a later one.',
    );
  }
  const [text, ...attachments] = splitFrames(body);
  return { version, text: decompressText(text as Uint8Array), attachments };
}

/** Undefined if the partition has never committed. */
export async function readCheckpoint(store: StateStore, partition: number): Promise<VersionedText | undefined> {
  const stored = await store.readCheckpoint(partition);
  return stored && unpackCheckpoint(stored);
}

/** False if `previous` is no longer the stored one. */
export function replaceCheckpoint(
  store: StateStore,
  partition: number,
  previous: { readonly version: number } | undefined,
  checkpoint: Checkpoint,
): Promise<boolean> {
  const version = (previous?.version ?? 0) + 1;
  return store.writeCheckpoint(partition, packCheckpoint({ ...checkpointToText(checkpoint), version }));
}

/** In place. Every step opens a checkpoint, and most fields need nothing done. */
function restoreInfinities(parsed: object): object {
  const values = parsed as Record<string | number, unknown>;
  for (const name of Array.isArray(parsed) ? parsed.keys() : Object.keys(parsed)) {
    const value = values[name];
    if (value === null) values[name] = LONG_AGO;
    else if (typeof value === 'object') restoreInfinities(value);
  }
  return parsed;
}

/*
 * The names in `uploads` would be a tenth of a checkpoint. So until a producer has shown a buffer, its numbers alone are
 * stored, as `live`. A release that does not know `live` finds no `uploads`, and so rightly waits for no buffer.
 */
type PackedProgress = Progress & { readonly live?: number[] | undefined };

const BURST_FIELDS = ['since', 'until', 'after', 'reached', 'oldest', 'holeMs', 'holeEnd'] as const;
const LIVE_FIELDS = ['since', 'delayMs', 'seconds', 'until'] as const;

function packUploads({ uploads, ...rest }: Progress): PackedProgress {
  if (uploads === undefined || uploads.lagMs > 0 || uploads.shown > 0 || uploads.burst.events > 0)
    return { ...rest, uploads };
  const { burst, live } = uploads;
  return { ...rest, live: [...BURST_FIELDS.map((name) => burst[name]), ...LIVE_FIELDS.map((name) => live[name])] };
}

function unpackUploads({ live: numbers, ...rest }: PackedProgress): Progress {
  if (numbers === undefined || rest.uploads !== undefined) return rest;
  const uploads = newUploads();
  for (const [at, name] of BURST_FIELDS.entries()) Object.assign(uploads.burst, { [name]: numbers[at] });
  for (const [at, name] of LIVE_FIELDS.entries()) uploads.live[name] = numbers[BURST_FIELDS.length + at] as number;
  return { ...rest, uploads };
}

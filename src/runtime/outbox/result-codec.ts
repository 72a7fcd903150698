import type { Result, Timing, WindowBounds } from '../../windowing/result.ts';
import { idPrefix, resultId } from '../../windowing/result-id.ts';
import { compressJson, decompressJson } from '../storage/bytes.ts';
import type { ResultBatch } from './sinks.ts';

/** Results by column. Their ids follow from the rest, and are not stored. */
interface ResultColumns {
  readonly job: string;
  readonly stateVersion: number;
  readonly key: string[];
  /** Whether each key was an array. Left out where none was. */
  readonly hasKeyParts?: boolean[] | undefined;
  /** Null for the global window. */
  readonly start: (number | null)[];
  readonly length: number[];
  readonly value: unknown[];
  readonly timing: Timing[];
  readonly pane: number[];
  readonly final: boolean[];
  /** Left out where no result was partial. */
  readonly partial?: boolean[] | undefined;
  readonly time: number[];
  readonly replaces: (readonly WindowBounds[] | 0)[];
}

export function encodeResults(job: string, { results, stateVersion }: ResultBatch): Uint8Array {
  return compressJson({
    job,
    stateVersion,
    key: results.map(({ key }) => key),
    hasKeyParts: results.some(({ keyParts }) => keyParts) ? results.map(({ keyParts }) => !!keyParts) : undefined,
    start: results.map(({ window }) => window?.start ?? null),
    length: results.map(({ window }) => (window === null ? 0 : window.end - window.start)),
    value: results.map(({ value }) => value),
    timing: results.map(({ timing }) => timing),
    pane: results.map(({ pane }) => pane),
    final: results.map(({ final }) => final),
    partial: results.some(({ partial }) => partial) ? results.map(({ partial }) => !!partial) : undefined,
    time: results.map(({ time }) => time),
    replaces: results.map(({ replaces }) => replaces ?? 0),
  } satisfies ResultColumns);
}

export function decodeResults(bytes: Uint8Array): ResultBatch {
  const columns = decompressJson<ResultColumns>(bytes);
  const { job, stateVersion } = columns;
  const results = columns.key.map((key, row): Result => {
    const start = columns.start[row] as number | null;
    const window = start === null ? null : { start, end: start + (columns.length[row] as number) };
    const pane = columns.pane[row] as number;
    const replaces = columns.replaces[row];
    return {
      id: resultId(idPrefix(job, stateVersion, window), pane, key),
      job,
      key,
      ...(columns.hasKeyParts?.[row] && { keyParts: JSON.parse(key) }),
      window,
      value: columns.value[row],
      timing: columns.timing[row] as Timing,
      pane,
      final: columns.final[row] as boolean,
      time: columns.time[row] as number,
      ...(columns.partial?.[row] && { partial: true }),
      ...(replaces && { replaces }),
    };
  });
  return { results, stateVersion };
}

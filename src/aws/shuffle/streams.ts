import { KinesisClient, PutRecordCommand } from '@aws-sdk/client-kinesis';
import type { RecordsEnvelope } from '../../runtime/shuffle/envelope.ts';
import type { ExchangeEnvelope } from '../../runtime/shuffle/exchange-codec.ts';
import { compressJson, decompressJson } from '../../runtime/storage/bytes.ts';
import { retryLeftovers } from '../batching.ts';
import { isNamed } from '../clients.ts';
import { CONFIG_VARIABLE, type Config, type ShuffleConfig } from '../config.ts';
import type { Surroundings } from '../surroundings.ts';

/** What a writer's stream carries. */
export type Envelope =
  | RecordsEnvelope
  | ExchangeEnvelope
  /** As Scheduler or the timer queue gave it to the forwarder. */
  | { readonly kind: 'wake-up'; readonly payload: unknown }
  /** The envelope is too large for a record, and is this object of the rejects bucket. */
  | { readonly kind: 'stored'; readonly key: string };

/** An envelope's first byte. Envelopes outlive the release that wrote them, so every later one has to read this. */
const FORMAT = 1;
/** Half of what a shard takes in a second. */
export const ENVELOPE_BYTES = 512 * 1024;
/** About ten seconds of a full shard. Giving up would have the whole batch sent again, to every writer. */
const THROTTLED_ATTEMPTS = 9;

export function encodeEnvelope(envelope: Envelope): Uint8Array {
  return Buffer.concat([Uint8Array.of(FORMAT), compressJson(envelope)]);
}

export function decodeEnvelope(bytes: Uint8Array): Envelope {
  if (bytes[0] === FORMAT) return decompressJson(bytes.subarray(1));
  throw new Error(
    `A record of the writer's stream has format ${bytes[0]}, but this release of earlyfire reads only format ${FORMAT}. ` +
      "Deploy the newer release again. If there is none, something other than the job has put to the job's own stream.",
  );
}

export function shuffleOf({ shuffle, source }: Config): ShuffleConfig {
  if (source.kind !== 'kinesis') {
    throw new Error(`shuffle needs a Kinesis source, and ${source.arn} is a queue. Use a stream, or turn shuffle off.`);
  }
  if (shuffle !== undefined) return shuffle;
  throw new Error(`${CONFIG_VARIABLE} lacks shuffle, which this function needs. Deploy it with shuffle: true.`);
}

export class WriterStreams {
  readonly #surroundings: Surroundings;
  readonly #prefix: string;
  readonly #client: KinesisClient;
  readonly #lastPut = new Map<number, string>();

  constructor(surroundings: Surroundings) {
    this.#surroundings = surroundings;
    this.#prefix = shuffleOf(surroundings.config).streamArnPrefix;
    this.#client = surroundings.connect('kinesis', (settings) => new KinesisClient(settings), this.#prefix);
  }

  /** Kinesis orders a record after the last that was put from here, whose sequence number it is told. */
  async put(writer: number, bytes: Uint8Array): Promise<void> {
    const after = this.#lastPut.get(writer);
    const stream = this.#prefix + writer;
    const input = { StreamARN: stream, PartitionKey: 'k', Data: bytes, SequenceNumberForOrdering: after };
    let sequence: string | undefined;
    const attempt = async (left: readonly Uint8Array[]): Promise<readonly Uint8Array[]> => {
      try {
        sequence = (await this.#client.send(new PutRecordCommand(input))).SequenceNumber;
        return [];
      } catch (error) {
        if (isNamed(error, 'ProvisionedThroughputExceededException')) return left;
        throw error;
      }
    };
    await retryLeftovers([bytes], attempt, THROTTLED_ATTEMPTS, this.#surroundings.clock);
    if (sequence !== undefined) return void this.#lastPut.set(writer, sequence);
    throw new Error(
      `${stream} stayed full, so the batch will be sent again. Its partition is sent more than 1 MB or 1,000 ` +
        "envelopes a second: raise the job's partitions, or spread its hottest key.",
    );
  }
}

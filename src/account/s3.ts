import type {
  DeleteObjectCommandInput,
  DeleteObjectsCommandInput,
  DeleteObjectsOutput,
  GetObjectCommandInput,
  ListObjectsV2CommandInput,
  ListObjectsV2Output,
  PutObjectCommandInput,
} from '@aws-sdk/client-s3';
import type { Conditions } from './conditions.ts';
import { refuse, type ServiceModel } from './service.ts';

export interface Bucket {
  readonly name: string;
  /** By key. Those that no handler reads are kept only if the account keeps its history. */
  readonly objects: Map<string, Buffer>;
  /** Requests, and the bytes that were put. Every put counts, one that overwrites too. */
  readonly usage: { puts: number; bytes: number; gets: number; lists: number; deletes: number };
  /** The prefix of the keys that are kept. */
  readonly keptUnder: string | undefined;
  onPut?: (key: string, body: Buffer) => void;
  onDelete?: (key: string) => void;
}

interface Named {
  readonly Bucket?: string | undefined;
}

const MAX_KEY_BYTES = 1024;
const MAX_KEYS = 1000;

/** Strongly consistent, as S3 is, and with no versions. */
export class S3 implements ServiceModel {
  readonly operations = {
    PutObject: (input: PutObjectCommandInput): object => this.#put(input),
    GetObject: (input: GetObjectCommandInput): object => this.#get(input),
    ListObjectsV2: (input: ListObjectsV2CommandInput): ListObjectsV2Output => this.#list(input),
    DeleteObject: (input: DeleteObjectCommandInput): object => this.#deleteOne(input),
    DeleteObjects: (input: DeleteObjectsCommandInput): DeleteObjectsOutput => this.#deleteMany(input),
  };
  readonly #buckets = new Map<string, Bucket>();
  readonly #conditions: Conditions;

  constructor(conditions: Conditions) {
    this.#conditions = conditions;
  }

  createBucket(name: string, { readUnder }: { readonly readUnder?: string } = {}): Bucket {
    const usage = { puts: 0, bytes: 0, gets: 0, lists: 0, deletes: 0 };
    const bucket: Bucket = {
      name,
      objects: new Map(),
      usage,
      keptUnder: this.#conditions.keepsHistory ? '' : readUnder,
    };
    this.#buckets.set(name, bucket);
    return bucket;
  }

  resourceOf({ Bucket: name = '' }: Named): string {
    return name;
  }

  #bucketOf({ Bucket: name = '' }: Named): Bucket {
    return this.#buckets.get(name) ?? refuse('NoSuchBucket', `There is no bucket named ${name}.`, 404);
  }

  #put(input: PutObjectCommandInput): object {
    const { Key: key = '', Body: body = '', IfNoneMatch: absent } = input;
    const bucket = this.#bucketOf(input);
    if (Buffer.byteLength(key) > MAX_KEY_BYTES) refuse('KeyTooLongError', 'Your key is too long.');
    if (absent === '*' && bucket.objects.has(key)) refuse('PreconditionFailed', `${key} exists.`, 412);
    const bytes = Buffer.from(body as string | Uint8Array);
    bucket.usage.puts++;
    bucket.usage.bytes += bytes.length;
    if (bucket.keptUnder !== undefined && key.startsWith(bucket.keptUnder)) bucket.objects.set(key, bytes);
    bucket.onPut?.(key, bytes);
    return {};
  }

  #get(input: GetObjectCommandInput): object {
    if (input.Range !== undefined) throw new Error('The account in memory has no Range.');
    const bucket = this.#bucketOf(input);
    bucket.usage.gets++;
    const bytes = bucket.objects.get(input.Key ?? '') ?? refuse('NoSuchKey', `There is no ${input.Key}.`, 404);
    const transformToByteArray = async (): Promise<Uint8Array> => new Uint8Array(bytes);
    return { ContentLength: bytes.length, Body: { transformToByteArray } };
  }

  #list(input: ListObjectsV2CommandInput): ListObjectsV2Output {
    if (input.Delimiter !== undefined) throw new Error('The account in memory has no Delimiter.');
    const { Prefix: prefix = '', MaxKeys: most = MAX_KEYS, ContinuationToken: after = input.StartAfter ?? '' } = input;
    const { objects, usage } = this.#bucketOf(input);
    usage.lists++;
    const keys = [...objects.keys()].filter((key): boolean => key.startsWith(prefix) && key > after).sort();
    const page = keys.slice(0, Math.min(most, MAX_KEYS, this.#conditions.behaviour.objectsPerPage));
    const isTruncated = page.length < keys.length;
    return {
      KeyCount: page.length,
      IsTruncated: isTruncated,
      // S3 leaves the list out when it is empty.
      ...(page.length > 0 && { Contents: page.map((key) => ({ Key: key, Size: objects.get(key)?.length })) }),
      ...(isTruncated && { NextContinuationToken: page.at(-1) }),
    };
  }

  #deleteOne(input: DeleteObjectCommandInput): object {
    const bucket = this.#bucketOf(input);
    bucket.usage.deletes++;
    remove(bucket, input.Key);
    return {};
  }

  #deleteMany(input: DeleteObjectsCommandInput): DeleteObjectsOutput {
    const bucket = this.#bucketOf(input);
    const keys = input.Delete?.Objects?.map(({ Key: key }): string | undefined => key) ?? [];
    if (keys.length === 0 || keys.length > MAX_KEYS) refuse('MalformedXML', `Delete 1 to ${MAX_KEYS} objects at once.`);
    bucket.usage.deletes++;
    const failed = keys.filter(this.#conditions.faults.entryFailures());
    const deleted = keys.filter((key): boolean => !failed.includes(key));
    for (const key of deleted) remove(bucket, key);
    return {
      ...(!input.Delete?.Quiet && { Deleted: deleted.map((key) => ({ Key: key })) }),
      ...(failed.length > 0 && { Errors: failed.map((key) => ({ Key: key, Code: 'InternalError' })) }),
    };
  }
}

/** Deleting what is not there succeeds. */
function remove(bucket: Bucket, key = ''): void {
  if (bucket.objects.delete(key)) bucket.onDelete?.(key);
}

import type { PutObjectCommandInput } from '@aws-sdk/client-s3';
import { refuse, type ServiceModel } from './service.ts';

export interface Bucket {
  /** By key. Empty unless the account keeps its history. */
  readonly objects: Map<string, string>;
  /** Every put counts, one that overwrites too. */
  readonly usage: { puts: number; bytes: number };
  onPut?: (key: string, body: string) => void;
}

const MAX_KEY_BYTES = 1024;

export class S3 implements ServiceModel {
  readonly operations = { PutObject: (input: PutObjectCommandInput): object => this.#put(input) };
  readonly #buckets = new Map<string, Bucket>();
  readonly #keepsObjects: boolean;

  constructor(keepsObjects: boolean) {
    this.#keepsObjects = keepsObjects;
  }

  createBucket(name: string): Bucket {
    const bucket: Bucket = { objects: new Map(), usage: { puts: 0, bytes: 0 } };
    this.#buckets.set(name, bucket);
    return bucket;
  }

  resourceOf({ Bucket: name = '' }: PutObjectCommandInput): string {
    return name;
  }

  #put({ Bucket: name = '', Key: key = '', Body: body = '', IfNoneMatch: absent }: PutObjectCommandInput): object {
    const bucket = this.#buckets.get(name) ?? refuse('NoSuchBucket', `There is no bucket named ${name}.`, 404);
    if (Buffer.byteLength(key) > MAX_KEY_BYTES) refuse('KeyTooLongError', 'Your key is too long.');
    if (absent === '*' && bucket.objects.has(key)) refuse('PreconditionFailed', `${key} exists.`, 412);
    const bytes = Buffer.from(body as string | Uint8Array);
    bucket.usage.puts++;
    bucket.usage.bytes += bytes.length;
    if (this.#keepsObjects) bucket.objects.set(key, bytes.toString());
    bucket.onPut?.(key, bytes.toString());
    return {};
  }
}

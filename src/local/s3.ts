import type { Reject } from '../job/reject.ts';
import type { Failure } from '../windowing/result.ts';
import type { Reply, Request } from './http.ts';
import { RecentIds } from './recent-ids.ts';

export const REJECTS_BUCKET = 'rejects';
export const SEGMENTS_BUCKET = 'segments';
export const RECOVERY_BUCKET = 'recovery';

/** As much of S3 as the functions call. Rejects are not kept: each new object's entries go to `onReject`. */
export function localS3(onReject?: (entry: Reject | Failure) => void): (request: Request) => Reply {
  const reported = new RecentIds();
  const names = [REJECTS_BUCKET, SEGMENTS_BUCKET, RECOVERY_BUCKET];
  const buckets = new Map(names.map((name) => [name, new Map<string, Buffer>()]));
  return ({ method, url, body }): Reply => {
    const [path = '', query] = url.split('?');
    const [, bucket = '', ...parts] = path.split('/').map(decodeURIComponent);
    const key = parts.join('/');
    const objects = buckets.get(bucket);
    if (objects === undefined) return refusal(404, 'NoSuchBucket');
    if (key === '') return method === 'GET' ? listing(objects, query) : refusal(501, 'NotImplemented');
    if (method === 'GET') {
      const bytes = objects.get(key);
      return bytes === undefined ? refusal(404, 'NoSuchKey') : { status: 200, headers: {}, body: bytes };
    }
    if (method === 'DELETE') objects.delete(key);
    else if (method !== 'PUT') return refusal(501, 'NotImplemented');
    else if (bucket !== REJECTS_BUCKET || key.startsWith('envelopes/')) objects.set(key, body);
    else if (reported.add(key)) for (const entry of entriesOf(body)) onReject?.(entry);
    return { status: method === 'DELETE' ? 204 : 200, headers: {}, body: '' };
  };
}

function entriesOf(body: Buffer): (Reject | Failure)[] {
  const lines = body.toString().split('\n').filter(Boolean);
  return lines.map((line): Reject | Failure => JSON.parse(line));
}

/** All in one page. No key that is kept has a character that XML would escape. */
function listing(objects: ReadonlyMap<string, Buffer>, query: string | undefined): Reply {
  const prefix = new URLSearchParams(query).get('prefix') ?? '';
  const keys = [...objects.keys()].filter((key): boolean => key.startsWith(prefix)).sort();
  const contents = keys.map((key): string => `<Contents><Key>${key}</Key></Contents>`).join('');
  return xml(200, `<ListBucketResult><IsTruncated>false</IsTruncated>${contents}</ListBucketResult>`);
}

function refusal(status: number, code: string): Reply {
  return xml(status, `<Error><Code>${code}</Code></Error>`);
}

function xml(status: number, body: string): Reply {
  return { status, headers: { 'content-type': 'application/xml' }, body };
}

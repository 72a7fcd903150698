import type { Reject } from '../job/reject.ts';
import type { Failure } from '../windowing/result.ts';
import type { Reply, Request } from './http.ts';
import { RecentIds } from './recent-ids.ts';

/** S3's PutObject for the rejects bucket. It keeps nothing: each new object's entries go to `onObject`. */
export function rejectsBucket(
  bucket: string,
  onObject: (key: string, entries: (Reject | Failure)[]) => void,
): (request: Request) => Reply {
  const keys = new RecentIds();
  return ({ method, url, body }): Reply => {
    const path = decodeURIComponent(url.split('?')[0] as string);
    if (method !== 'PUT') return refusal(501, 'NotImplemented');
    if (!path.startsWith(`/${bucket}/`)) return refusal(404, 'NoSuchBucket');
    const key = path.slice(bucket.length + 2);
    const lines = body.toString().split('\n').filter(Boolean);
    const entries = lines.map((line): Reject | Failure => JSON.parse(line));
    if (keys.add(key)) onObject(key, entries);
    return { status: 200, headers: {}, body: '' };
  };
}

function refusal(status: number, code: string): Reply {
  return { status, headers: { 'content-type': 'application/xml' }, body: `<Error><Code>${code}</Code></Error>` };
}

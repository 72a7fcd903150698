import { JsonFramer } from '../job/input/json-framing.ts';
import { isJsonRecord } from '../job/input/json-text.ts';
import { openWrapper } from '../job/input/wrappers.ts';
import type { Sample } from './csv-sample.ts';

const STARTS_AS_JSON = /^[\s[]*\{\s*"/;
const MAY_START_AS_JSON = /^[\s[]*(?:\{\s*)?$/;

/**
 * What a file holds that was given to a CSV or text job. Its lines may be inside wrappers, which is how Firehose
 * stores CloudWatch Logs. Undefined: it takes more text to tell.
 */
export function sniffJson({ text, last, wait }: Sample): 'wrappers' | 'json' | 'other' | undefined {
  const mayWait = wait && !last;
  if (!STARTS_AS_JSON.test(text)) return mayWait && MAY_START_AS_JSON.test(text) ? undefined : 'other';
  const [first] = new JsonFramer().frame(text, !mayWait, 1).spans.texts(text);
  if (first === undefined) return mayWait ? undefined : 'other';
  if (!isJsonRecord(first)) return 'other';
  return openWrapper(first) === undefined ? 'json' : 'wrappers';
}

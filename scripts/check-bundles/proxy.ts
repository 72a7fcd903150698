import { randomUUID } from 'node:crypto';
import { request as httpRequest } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { ServiceError } from '../../src/account/service.ts';
import { jsonOf, jsonReply, operationOf, type Reply, type Request } from '../../src/local/http.ts';
import type { Result } from '../../src/windowing/result.ts';
import { type Containers, DELIVERY, ENVELOPE } from './containers.ts';
import { type Access, accessesOf, isAllowed } from './iam.ts';

interface Batch {
  readonly Records?: readonly { readonly Data: string }[];
  readonly Entries?: readonly { readonly MessageBody?: string; readonly Detail?: string }[];
}

/** The only endpoint that the containers know. It does IAM's part, records each call, and passes it on. */
export class RecordingProxy {
  /** How often each function used each action, under `function action`, with the bucket if it is one of S3's. */
  readonly allowed = new Map<string, number>();
  readonly denied: string[] = [];
  /** Every result that each kind of sink accepted, repeats included. */
  readonly delivered: Record<string, Result[]> = { kinesis: [], sqs: [], events: [] };
  /** The keys of the final rows that were put in the results table: a measure of progress that costs no scan. */
  readonly finalRows = new Set<string>();
  /** How many the writers' streams have taken. */
  envelopes = 0;
  /** While this is set, every sink is down, and the results that were turned away collect in it. */
  turnedAway: Result[] | undefined;
  readonly #endpoints: Partial<Record<string, string>>;
  readonly #containers: Containers;

  constructor(endpoints: Partial<Record<string, string>>, containers: Containers) {
    this.#endpoints = endpoints;
    this.#containers = containers;
  }

  async handle(request: Request): Promise<Reply> {
    const [accessKey = '', , , service = ''] =
      /Credential=([^,]+)/.exec(request.headers.authorization ?? '')?.[1]?.split('/') ?? [];
    const container = this.#containers.byAccessKey.get(accessKey);
    if (container === undefined) this.#deny(`an unsigned call to ${request.url}`);
    const { name, statements } = container.deployed;
    const accesses = accessesOf(service, request);
    for (const access of accesses) {
      const use = `${name} ${service === 's3' ? callOf(access) : access.action}`;
      if (!isAllowed(statements, access)) this.#deny(`${use} on ${access.resource}`);
      this.allowed.set(use, (this.allowed.get(use) ?? 0) + 1);
    }

    const call = callOf(accesses[0] as Access);
    if (container.diesAt('before', call)) throw new ServiceError('Lost', 'The call never arrived.');
    if (this.turnedAway !== undefined && DELIVERY.test(call)) {
      this.turnedAway.push(...resultsIn(request));
      throw new ServiceError('SinkIsDown', 'The check has taken this sink down.');
    }
    const reply = service === 'events' ? acceptEvents(request) : await forward(this.#endpoints[service], request);
    if (reply.status === 200) this.#noteResults(service, request);
    if (reply.status === 200 && call === ENVELOPE) this.envelopes++;
    container.diesAt('after', call);
    return reply;
  }

  #deny(call: string): never {
    this.denied.push(call);
    throw new ServiceError('AccessDeniedException', `No policy allows ${call}.`, 403);
  }

  #noteResults(service: string, request: Request): void {
    if (operationOf(request) === 'PutItem') {
      const { pk, sk, final } = jsonOf<{ Item: Record<string, { S?: string; BOOL?: boolean }> }>(request).Item;
      if (final?.BOOL) this.finalRows.add(`${pk?.S} ${sk?.S}`);
    }
    this.delivered[service]?.push(...resultsIn(request));
  }
}

/** Without the names of schedules, objects and writers, which would only clutter the report. */
function callOf({ action, resource }: Access): string {
  const name = resource.split(':').at(-1) ?? '';
  if (action.startsWith('s3:')) return `${action} ${name.split('/')[0]}`;
  return action.startsWith('scheduler:') || action === ENVELOPE ? action : `${action} ${name}`;
}

function resultsIn(request: Request): Result[] {
  if (!['PutRecords', 'SendMessageBatch', 'PutEvents'].includes(operationOf(request))) return [];
  const { Records: records = [], Entries: entries = [] } = jsonOf<Batch>(request);
  const texts = [
    ...records.map(({ Data }) => Buffer.from(Data, 'base64').toString()),
    ...entries.map(({ MessageBody, Detail }) => MessageBody ?? Detail ?? ''),
  ];
  return texts.map((text): Result => JSON.parse(text));
}

/** There is no local event bus, so this stands in for one that takes everything. */
function acceptEvents(request: Request): Reply {
  const entries = jsonOf<Batch>(request).Entries ?? [];
  return jsonReply({ FailedEntryCount: 0, Entries: entries.map(() => ({ EventId: randomUUID() })) });
}

function forward(endpoint: string | undefined, { method, url, headers, body }: Request): Promise<Reply> {
  return new Promise((resolve, reject): void => {
    const { expect: _alreadyMet, ...passed } = headers;
    const outgoing = httpRequest(`${endpoint}${url}`, { method, headers: passed }, async (response): Promise<void> => {
      const { 'transfer-encoding': _undone, ...replyHeaders } = response.headers as Record<string, string>;
      resolve({ status: response.statusCode ?? 500, headers: replyHeaders, body: await buffer(response) });
    });
    outgoing.on('error', reject).end(body);
  });
}

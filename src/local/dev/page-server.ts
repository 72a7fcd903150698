import { readdirSync, readFileSync } from 'node:fs';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { createRequire } from 'node:module';
import { extname } from 'node:path';
import { ServiceError } from '../../account/service.ts';
import { messageOf, show } from '../../windowing/errors.ts';
import { isFromOtherOrigin, isOwnHost, listen, readBody } from '../guard.ts';
import { stop } from '../http.ts';
import { MAX_STREAM_RECORD_BYTES } from '../producer.ts';
import type { FollowLine, FollowQuery } from './protocol.ts';
import { resourcesOf } from './resources.ts';
import { keyRows, windowRows } from './rows.ts';
import type { Session } from './session.ts';

export interface PageServer {
  readonly port: number;
  /** Requests wait until this is called. */
  attach(backend: Backend): void;
  close(): Promise<void>;
}

export interface Backend {
  readonly session: Session;
  readonly kinesisPort: number;
}

type Fields = Record<string, unknown>;

const LIBRARY_FILES = ['uPlot.esm.js', 'uPlot.min.css'];
const CONTENT_TYPES: Readonly<Record<string, string>> = {
  '.html': 'text/html; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.svg': 'image/svg+xml',
};
const SECURITY_HEADERS = new Map([
  [
    'content-security-policy',
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; " +
      "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  ],
  ['cross-origin-resource-policy', 'same-origin'],
  ['cross-origin-opener-policy', 'same-origin'],
  ['x-content-type-options', 'nosniff'],
  ['cache-control', 'no-store'],
]);
/** The largest record, even if JSON has to escape every character of it. */
const MAX_REQUEST_BYTES = 7 * MAX_STREAM_RECORD_BYTES;
/** A `tail` that has stopped reading is cut off once this much is waiting for it. */
const MAX_UNREAD_BYTES = 64 * 1024 * 1024;

export async function startPageServer(port: number): Promise<PageServer> {
  const files = readFiles();
  let attach: PageServer['attach'] = (): void => {};
  const backend = new Promise<Backend>((resolve): void => {
    attach = resolve;
  });
  const server = createServer(async (request, response): Promise<void> => {
    response.setHeaders(SECURITY_HEADERS);
    try {
      const path = (request.url ?? '/').replace(/\?.*/, '').replace(/^\/$/, '/index.html');
      checkCaller(request, path);
      const file = request.method === 'GET' ? files.get(path) : undefined;
      if (file !== undefined) response.writeHead(200, { 'content-type': CONTENT_TYPES[extname(path)] }).end(file);
      else await answer(await backend, path, await fieldsOf(request), response);
    } catch (error) {
      sendJson(response, { message: messageOf(error) }, error instanceof ServiceError ? error.status : 500);
    }
  });
  return { port: await listen(server, port, '--port'), attach, close: (): Promise<void> => stop(server) };
}

/** Only these are ever served, so no path from a request reaches the file system. */
function readFiles(): Map<string, Buffer> {
  const { resolve } = createRequire(import.meta.url);
  const files = new Map<string, Buffer>();
  for (const name of readdirSync(new URL('page', import.meta.url))) {
    if (extname(name) in CONTENT_TYPES) files.set(`/${name}`, readFileSync(new URL(`page/${name}`, import.meta.url)));
  }
  for (const name of LIBRARY_FILES) files.set(`/${name}`, readFileSync(resolve(`uplot/dist/${name}`)));
  return files;
}

function checkCaller({ method, headers }: IncomingMessage, path: string): void {
  // Following a link to the page shows nothing to the site that has the link.
  const isVisit = method === 'GET' && path === '/index.html' && headers['sec-fetch-dest'] === 'document';
  if (!isOwnHost(headers.host) || (isFromOtherOrigin(headers) && !isVisit)) {
    throw new ServiceError('Forbidden', 'earlyfire dev answers only its own page, at 127.0.0.1 or localhost.', 403);
  }
}

/** Every call is a POST of JSON, which no form can make, and no other site's script without asking first. */
async function fieldsOf(request: IncomingMessage): Promise<Fields> {
  if (request.method !== 'POST') throw new ServiceError('NotFound', 'There is no such page.', 404);
  if (!request.headers['content-type']?.startsWith('application/json')) {
    throw new ServiceError('BadType', "This port serves dev's page. Producers use its Kinesis port.", 415);
  }
  const body = await readBody(request, MAX_REQUEST_BYTES);
  try {
    return Object(JSON.parse(body.toString()));
  } catch {
    throw new ServiceError('BadRequest', 'The request body is not JSON.');
  }
}

async function answer(backend: Backend, path: string, fields: Fields, response: ServerResponse): Promise<void> {
  const { session, kinesisPort } = backend;
  const text = (name: string): string | undefined => (typeof fields[name] === 'string' ? fields[name] : undefined);
  const number = (name: string): number | undefined => (typeof fields[name] === 'number' ? fields[name] : undefined);
  const final = fields.final === true;
  switch (path) {
    case '/api/job':
      return sendJson(response, session.describe(kinesisPort));
    case '/api/resources':
      return sendJson(response, await resourcesOf(session));
    case '/api/view': {
      const selected = Array.isArray(fields.selected) ? fields.selected : [];
      const query = { filter: text('filter') ?? '', field: text('field'), mode: text('mode'), selected };
      return sendJson(response, await session.view(query, kinesisPort));
    }
    case '/api/rows': {
      const range = { from: number('from'), to: number('to'), limit: number('limit') ?? 1 };
      return sendJson(response, keyRows(session.run, { key: text('key') ?? '', ...range, final }));
    }
    case '/api/window':
      return sendJson(response, windowRows(session.run, { at: number('at'), final }));
    case '/api/follow':
      return follow(session, { key: text('key'), fromStart: fields.fromStart === true }, response);
    case '/api/send':
      await session.put(checkedRecord(text('record') ?? ''));
      return sendJson(response, {});
    case '/api/close':
      await session.closeWindows();
      return sendJson(response, {});
    case '/api/reopen':
      await session.reopenWindows();
      return sendJson(response, {});
    default:
      throw new ServiceError('NotFound', `There is no ${show(path)}.`, 404);
  }
}

function checkedRecord(record: string): string {
  const bytes = Buffer.byteLength(record);
  if (record.trim() === '') throw new ServiceError('BadRequest', 'The event is empty. Type one first.');
  if (bytes <= MAX_STREAM_RECORD_BYTES) return record;
  const message = `The event is ${bytes} bytes, and Kinesis takes at most ${MAX_STREAM_RECORD_BYTES}. Make it smaller.`;
  throw new ServiceError('BadRequest', message, 413);
}

function follow(session: Session, { key, fromStart }: FollowQuery, response: ServerResponse): void {
  const { board } = session.run;
  const write = (line: FollowLine): void => {
    if ('notice' in line || key === undefined || line.key === key) response.write(`${JSON.stringify(line)}\n`);
  };
  response.writeHead(200, { 'content-type': 'application/x-ndjson' }).flushHeaders();
  if (fromStart) for (const { latest } of board.cells) write(latest);
  const allowedBytes = response.writableLength + MAX_UNREAD_BYTES;
  const follower = (line: FollowLine): void => {
    if (response.writableLength > allowedBytes) response.destroy();
    else write(line);
  };
  session.followers.add(follower);
  response.on('close', (): boolean => session.followers.delete(follower));
}

function sendJson(response: ServerResponse, value: unknown, status = 200): void {
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(value));
}

import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Readable } from 'node:stream';
import { ServiceError } from '../account/service.ts';
import { messageOf } from '../windowing/errors.ts';
import { isOwnHost, LOOPBACK } from './guard.ts';

export interface Request {
  readonly method: string;
  readonly url: string;
  readonly headers: IncomingHttpHeaders;
  readonly body: Buffer;
}

export interface Reply {
  readonly status: number;
  readonly headers: Record<string, string>;
  readonly body: string | Buffer;
}

export interface LocalServer {
  readonly endpoint: string;
  close(): Promise<void>;
}

export function jsonReply(value: unknown): Reply {
  return { status: 200, headers: { 'content-type': 'application/json' }, body: JSON.stringify(value) };
}

/** The operation's name, in the protocols that put it in a header. */
export function operationOf(request: Request): string {
  return String(request.headers['x-amz-target']).split('.').at(-1) as string;
}

export function jsonOf<Shape>(request: Request): Shape {
  try {
    return Object(JSON.parse(request.body.toString()));
  } catch {
    throw new ServiceError('SerializationException', 'The request body is not JSON.');
  }
}

/** Serves on 127.0.0.1, on a free port. */
export async function serve(handle: (request: Request) => Reply | Promise<Reply>): Promise<LocalServer> {
  const server = createServer((incoming, response): void => {
    const chunks: Buffer[] = [];
    incoming.on('data', (chunk): number => chunks.push(chunk));
    incoming.on('end', async (): Promise<void> => {
      const { method = 'GET', url = '/', headers } = incoming;
      const reply = await answer(handle, { method, url, headers, body: Buffer.concat(chunks) }).catch(refusal);
      response.writeHead(reply.status, reply.headers).end(reply.body);
    });
  });
  // Closing an idle connection could race with its reuse, and the SDK would then send a record twice.
  server.keepAliveTimeout = 0;
  await once(server.listen(0, LOOPBACK), 'listening');
  return {
    endpoint: `http://${LOOPBACK}:${(server.address() as AddressInfo).port}`,
    close: (): Promise<void> => stop(server),
  };
}

/** Cuts off the requests that are under way. */
export function stop(server: Server): Promise<void> {
  return new Promise((resolve): void => server.close((): void => resolve()).closeAllConnections());
}

async function answer(handle: (request: Request) => Reply | Promise<Reply>, request: Request): Promise<Reply> {
  // Nothing here checks signatures, so a web page open on the same machine has to be kept out.
  if (request.headers.origin === undefined && isOwnHost(request.headers.host)) return handle(request);
  throw new ServiceError('AccessDeniedException', 'This local server answers only programs on this machine.', 403);
}

export function refusal(error: unknown): Reply {
  const { name, status } = error instanceof ServiceError ? error : { name: 'InternalFailure', status: 500 };
  const body = JSON.stringify({ __type: name, message: messageOf(error) });
  return { status, headers: { 'content-type': 'application/json', 'x-amzn-errortype': name }, body };
}

/**
 * Has an emulator that is not itself listening answer a request. dynalite and kinesalite let every origin in and throw
 * when a client goes away, so they get only whole requests that {@link serve} has let through.
 */
export function ask(emulator: Server, { method, url, headers, body }: Request): Promise<Reply> {
  return new Promise((resolve): void => {
    const replyHeaders: Record<string, string> = {};
    const response: Pick<ServerResponse, 'statusCode'> & Record<string, unknown> = {
      statusCode: 200,
      setHeader(name: string, value: unknown): void {
        replyHeaders[name.toLowerCase()] = String(value);
      },
      end(replyBody: string | Buffer | undefined): void {
        resolve({ status: response.statusCode, headers: replyHeaders, body: replyBody ?? '' });
      },
    };
    emulator.emit('request', Object.assign(Readable.from([body]), { method, url, headers }), response);
  });
}

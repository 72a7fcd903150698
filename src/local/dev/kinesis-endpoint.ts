import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { createServer as createHttp2Server, type Http2ServerRequest, type Http2ServerResponse } from 'node:http2';
import { createServer as createTcpServer, type Socket } from 'node:net';
import { ServiceError } from '../../account/service.ts';
import { show } from '../../windowing/errors.ts';
import { isFromOtherOrigin, isOwnHost, listen, readBody } from '../guard.ts';
import { operationOf, type Reply, type Request, refusal } from '../http.ts';
import type { Session } from './session.ts';

export interface KinesisEndpoint {
  readonly port: number;
  close(): Promise<void>;
}

/** The most that kinesalite takes: 5 MiB of records, in base64. */
const MAX_REQUEST_BYTES = 7 * 1024 * 1024;
const HTTP2_PREFACE = 'PRI';
const REQUEST_HEADERS = ['content-type', 'x-amz-target', 'authorization', 'x-amz-date', 'date'];
const REPLY_HEADERS = ['content-type', 'x-amzn-requestid', 'x-amzn-errortype'];
/** Deleting or replacing the stream would leave the pipeline polling nothing. */
const OPERATIONS = /^(PutRecords?|List(Shards|Streams)|DescribeStream(Summary)?|GetShardIterator|GetRecords)$/;

/**
 * The pipeline's Kinesis for producers, on one port in both protocols: the JavaScript SDK opens HTTP/2 with no
 * negotiation, and the AWS CLI speaks HTTP/1.1. A connection's first bytes tell which it is.
 */
export async function startKinesisEndpoint(session: Session, port: number): Promise<KinesisEndpoint> {
  const respond = async (
    incoming: IncomingMessage | Http2ServerRequest,
    response: ServerResponse | Http2ServerResponse,
  ): Promise<void> => {
    const { status, headers, body } = await admit(incoming)
      .then((request): Promise<Reply> => session.askKinesis(request))
      .catch((error): Reply => ({ ...refusal(error), headers: { 'content-type': 'application/x-amz-json-1.1' } }));
    (response as ServerResponse).writeHead(status, pick(headers, REPLY_HEADERS)).end(body);
  };
  const http1 = createServer({ keepAliveTimeout: 0 }, respond);
  const http2 = createHttp2Server(respond);
  const sockets = new Set<Socket>();
  const server = createTcpServer({ noDelay: true }, (socket): void => {
    sockets.add(socket);
    socket.on('error', (): Socket => socket.destroy()).on('close', (): boolean => sockets.delete(socket));
    socket.on('readable', function sniff(): void {
      const start: Buffer | null = socket.read(HTTP2_PREFACE.length);
      if (start === null) return;
      socket.off('readable', sniff);
      if (start.length < HTTP2_PREFACE.length) socket.destroy();
      else {
        socket.unshift(start);
        (start.toString() === HTTP2_PREFACE ? http2 : http1).emit('connection', socket);
      }
    });
  });
  return {
    port: await listen(server, port, '--kinesis-port'),
    close: (): Promise<void> =>
      new Promise((resolve): void => {
        server.close((): void => resolve());
        for (const socket of sockets) socket.destroy();
      }),
  };
}

async function admit(incoming: IncomingMessage | Http2ServerRequest): Promise<Request> {
  const { method = 'GET', headers } = incoming;
  const host = (headers[':authority'] as string | undefined) ?? headers.host;
  // No signature is checked, and no page is served from this port, so every origin is another one.
  if (!isOwnHost(host) || headers.origin !== undefined || isFromOtherOrigin(headers)) {
    throw new ServiceError('AccessDeniedException', 'This endpoint answers only programs on this machine.', 403);
  }
  const request = {
    method,
    url: '/',
    headers: pick(headers, REQUEST_HEADERS),
    body: await readBody(incoming, MAX_REQUEST_BYTES),
  };
  if (method !== 'POST' || headers['x-amz-target'] === undefined) {
    throw new ServiceError('UnknownOperationException', 'This is a Kinesis endpoint, for the AWS CLI and SDKs.', 404);
  }
  if (!OPERATIONS.test(operationOf(request))) {
    const message = `earlyfire dev does not offer ${show(operationOf(request))}. Its stream exists already.`;
    throw new ServiceError('UnknownOperationException', message);
  }
  return request;
}

function pick(headers: Request['headers'], names: readonly string[]): Record<string, string> {
  const picked: Record<string, string> = {};
  for (const name of names) if (headers[name] !== undefined) picked[name] = String(headers[name]);
  return picked;
}

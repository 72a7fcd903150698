import { once } from 'node:events';
import type { IncomingHttpHeaders } from 'node:http';
import type { AddressInfo, Server } from 'node:net';
import type { Readable } from 'node:stream';
import { ServiceError } from '../account/service.ts';
import { messageOf } from '../windowing/errors.ts';

export const LOOPBACK = '127.0.0.1';
/** Any port, since an SSH tunnel or a container may forward another one to ours. */
const OWN_HOST = /^(127\.0\.0\.1|localhost)(:\d+)?$/;

/** Any other name is a site that has pointed its DNS at this machine, so that a browser takes us for its own. */
export function isOwnHost(host: string | undefined): boolean {
  return OWN_HOST.test(host ?? '');
}

/** Whether a browser made the request for a page that this server did not serve. Programs send neither header. */
export function isFromOtherOrigin({ origin, host, 'sec-fetch-site': site }: IncomingHttpHeaders): boolean {
  if (origin !== undefined && origin !== `http://${host}`) return true;
  return site !== undefined && site !== 'same-origin' && site !== 'none';
}

/** Reads to the end even past the limit: a client that is cut off while sending never sees the refusal. */
export async function readBody(request: Readable, maxBytes: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of request) {
    bytes += chunk.length;
    if (bytes <= maxBytes) chunks.push(chunk);
  }
  if (bytes <= maxBytes) return Buffer.concat(chunks);
  throw new ServiceError('ValidationException', `The request is ${bytes} bytes, and the limit is ${maxBytes}.`, 413);
}

/** Returns the port, which is a free one when 0 is given. `flag` is how the user chooses another. */
export async function listen(server: Server, port: number, flag: string): Promise<number> {
  try {
    await once(server.listen(port, LOOPBACK), 'listening');
  } catch (error) {
    const problem =
      (error as NodeJS.ErrnoException).code === 'EADDRINUSE'
        ? `Port ${port} is in use, perhaps by another earlyfire dev. Stop that, or choose`
        : `Cannot listen on port ${port} (${messageOf(error)}). Choose`;
    throw new Error(`${problem} another with ${flag}.`, { cause: error });
  }
  return (server.address() as AddressInfo).port;
}

import { NodeHttpHandler } from '@smithy/node-http-handler';

export type Service = 'dynamodb' | 'kinesis' | 'scheduler' | 'sqs' | 's3' | 'eventbridge';

export interface ClientSettings {
  readonly requestHandler: NodeHttpHandler;
  readonly region?: string;
}

/**
 * Makes an SDK client. The caller names the class, so a bundle holds only the clients that it uses.
 * `arn` is the resource to be called, which may be in another region than the function.
 */
export type Connect = <Client>(service: Service, create: (settings: ClientSettings) => Client, arn?: string) => Client;

const CONNECTION_TIMEOUT_MS = 2000;
const REQUEST_TIMEOUT_MS = 5000;

/** The SDK would by default wait on a silent connection until Lambda stopped the function. */
export function connectToAws<Client>(
  _service: Service,
  create: (settings: ClientSettings) => Client,
  arn?: string,
): Client {
  // This also puts Kinesis on HTTP/1.1, in place of a new HTTP/2 session for every call.
  const requestHandler = new NodeHttpHandler({
    connectionTimeout: CONNECTION_TIMEOUT_MS,
    requestTimeout: REQUEST_TIMEOUT_MS,
    socketTimeout: REQUEST_TIMEOUT_MS,
    throwOnRequestTimeout: true,
  });
  const region = arn?.split(':')[3];
  return create(region ? { requestHandler, region } : { requestHandler });
}

/** Service errors are told apart by name, which holds across copies of the SDK. */
export function isNamed(error: unknown, name: string): boolean {
  return (error as { name?: unknown } | undefined)?.name === name;
}

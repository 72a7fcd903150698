import type { Service } from '../aws/clients.ts';

export const REGION = 'us-east-1';
export const ACCOUNT_ID = '000000000000';

export function arnOf(service: string, resource: string): string {
  return `arn:aws:${service}:${REGION}:${ACCOUNT_ID}:${resource}`;
}

/** The last part of an ARN or a URL. */
export function nameIn(address = ''): string {
  return address.slice(Math.max(address.lastIndexOf('/'), address.lastIndexOf(':')) + 1);
}

/** One SDK command. */
export interface Call {
  /** `direct` is a sink that is no AWS service, and takes whole batches of results. */
  readonly service: Service | 'direct';
  /** Such as `PutItem`. */
  readonly operation: string;
  /** The name of the table, stream, queue, bucket, bus or schedule group. */
  readonly resource: string;
  readonly input: unknown;
}

/** What stands behind one of the SDK's clients. */
export interface ServiceModel {
  resourceOf(input: never): string;
  /** By operation. Each takes the command's input, and returns its output or throws a `ServiceError`. */
  readonly operations: Readonly<Record<string, (input: never) => unknown>>;
}

/** A refusal, named as the SDK would name it. */
export class ServiceError extends Error {
  readonly status: number;

  constructor(name: string, message: string, status = 400) {
    super(message);
    this.name = name;
    this.status = status;
  }
}

/** An error that a fault or an outage caused, where the caller did nothing wrong. */
export class InjectedError extends ServiceError {}

export function refuse(name: string, message: string, status?: number): never {
  throw new ServiceError(name, message, status);
}

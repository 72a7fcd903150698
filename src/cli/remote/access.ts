import type { Service } from '../../aws/clients.ts';
import type { Manifest } from '../../aws/config.ts';

export type AnyService = Service | 'cloudformation' | 'cloudwatch' | 'lambda' | 'logs';

/** As a function's `Connect`, for the services that only the command line calls too. */
export type ConnectToAny = <Client>(service: AnyService, create: (settings: object) => Client, arn?: string) => Client;

/** The way to a running job's own resources. */
export interface Access {
  readonly manifest: Manifest;
  readonly connect: ConnectToAny;
  /** Absent for `dev`. */
  readonly stack?: StackPlace;
  /** What `dev` itself says is wrong. */
  readonly errors?: readonly string[];
}

export interface StackPlace {
  readonly name: string;
  /** The construct's path, with which its resources' logical ids begin. */
  readonly constructId: string;
  /** A deployment is under way, so the manifest may be older than the functions. */
  readonly isChanging: boolean;
}

import { Agent } from 'node:http';
import { NodeHttpHandler } from '@smithy/node-http-handler';
import { REGION } from '../account/service.ts';
import type { ClientSettings } from '../aws/clients.ts';

export const LOCAL_REGION = REGION;
/** The local servers accept any credentials. These keep the SDK from looking for real ones. */
export const LOCAL_CREDENTIALS = { accessKeyId: 'local', secretAccessKey: 'local' };

/** Settings for SDK clients that reach the local servers and nothing else, whatever the user's AWS profile says. */
export class LocalClients {
  readonly #agent = new Agent({ keepAlive: true });
  // No time-out: the servers share this process, and are silent for as long as a job keeps it busy.
  readonly #requestHandler = new NodeHttpHandler({ httpAgent: this.#agent });

  constructor() {
    process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  }

  settings(endpoint: string): ClientSettings {
    const settings = {
      endpoint,
      region: LOCAL_REGION,
      credentials: { ...LOCAL_CREDENTIALS },
      requestHandler: this.#requestHandler,
      // In `auto` mode the SDK would ask the instance metadata service where it is.
      defaultsMode: 'standard',
      useFipsEndpoint: false,
      useDualstackEndpoint: false,
    };
    return settings;
  }

  close(): void {
    this.#agent.destroy();
  }
}

import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';

export interface NoAws {
  /** For a child process: this one's variables, with every AWS setting pointed at the stub or at nothing. */
  readonly environment: NodeJS.ProcessEnv;
  close(): void;
}

/** The CDK's command line asks STS who it is even when it only synthesizes. A stub that refuses is all the AWS it gets. */
export async function startNoAws(scratch: string): Promise<NoAws> {
  const stub = createServer((_request, response) => response.writeHead(403).end()).listen(0, '127.0.0.1');
  await new Promise((resolve) => stub.once('listening', resolve));
  const environment = {
    // `npm run` describes the checkout in variables that would mislead the npm of another project.
    ...Object.fromEntries(
      Object.entries(process.env).filter(([name]) => !/^(AWS_|npm_(package|lifecycle|config_local_prefix))/.test(name)),
    ),
    AWS_ENDPOINT_URL: `http://127.0.0.1:${(stub.address() as AddressInfo).port}`,
    AWS_REGION: 'us-east-1',
    AWS_ACCESS_KEY_ID: 'local',
    AWS_SECRET_ACCESS_KEY: 'local',
    AWS_CONFIG_FILE: join(scratch, 'no-config'),
    AWS_SHARED_CREDENTIALS_FILE: join(scratch, 'no-credentials'),
    AWS_EC2_METADATA_DISABLED: 'true',
    NO_PROXY: ['127.0.0.1', process.env.NO_PROXY].filter(Boolean).join(),
    no_proxy: ['127.0.0.1', process.env.no_proxy].filter(Boolean).join(),
    CDK_HOME: join(scratch, 'cdk-home'),
    CDK_DISABLE_CLI_TELEMETRY: 'true',
    CDK_DISABLE_VERSION_CHECK: 'true',
  };
  return { environment, close: (): void => void stub.close() };
}

interface Credentials {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly sessionToken: string | undefined;
}

/**
 * Takes the place of the SDK's default credential chain in the bundles. Lambda always hands credentials over in the
 * environment; the chain's other links (SSO, profiles, web identity, instance metadata) are only weight.
 */
export function defaultProvider(): () => Promise<Credentials> {
  return async (): Promise<Credentials> => {
    const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey } = process.env;
    if (!accessKeyId || !secretAccessKey) {
      throw new Error('This bundle takes credentials only from AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY. Set both.');
    }
    return { accessKeyId, secretAccessKey, sessionToken: process.env.AWS_SESSION_TOKEN };
  };
}

import { parseKnownFiles } from '@smithy/core/config';
import { show } from '../../windowing/errors.ts';
import { UsageError } from '../terminal/terminal.ts';

/** The SDK passes over a profile that it cannot find, and then misses a region, or signs with other credentials. */
export async function checkProfile(flag: string | undefined): Promise<void> {
  const profile = flag ?? (process.env.AWS_PROFILE || undefined);
  if (profile === undefined) return;
  // The files' other sections come with a prefix.
  const known = Object.keys(await parseKnownFiles({})).filter(
    (name): boolean => !/^(sso-session|services)\./.test(name),
  );
  if (known.includes(profile)) return;
  const fix = known.length > 0 ? `Use one of: ${known.join(', ')}.` : 'Create it with aws configure.';
  throw new UsageError(
    `${flag === undefined ? 'AWS_PROFILE' : '--profile'} is ${show(profile)}, and there is no such AWS profile. ${fix}`,
  );
}

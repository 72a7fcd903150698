import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { CustomResource, CustomResourceProvider, CustomResourceProviderRuntime, Token } from 'aws-cdk-lib';
import { type EventSourceMappingOptions, StartingPosition } from 'aws-cdk-lib/aws-lambda';
import { DISABLE_ASSET_STAGING_CONTEXT } from 'aws-cdk-lib/cx-api';
import type { Construct } from 'constructs';
import { show } from '../src/windowing/errors.ts';
import type { WindowJobProps } from './props.ts';
import { refusal } from './refusal.ts';

export interface Start {
  readonly mapping: Pick<EventSourceMappingOptions, 'startingPosition' | 'startingPositionTimestamp'>;
  /** Epoch seconds. Undefined for the oldest record. */
  readonly seconds: string | undefined;
}

const RESOURCE_TYPE = 'Custom::EarlyfireStartTime';
/** The resource's id is the time at which it was created, so later deployments leave it alone. */
const HANDLER =
  'exports.handler = async (event) => ' +
  '({ PhysicalResourceId: event.PhysicalResourceId ?? String(Math.floor(Date.now() / 1000)) });\n';

/**
 * Never LATEST: it can miss records while a mapping is created or updated, and the job could not tell a record that
 * was skipped from one that is still to come.
 */
export function startOf(scope: Construct, startAt: WindowJobProps['startAt'] = 'oldest'): Start {
  if (startAt === 'oldest') return { mapping: { startingPosition: StartingPosition.TRIM_HORIZON }, seconds: undefined };
  const seconds = startAt === 'now' ? firstDeploymentSeconds(scope) : String(secondsOf(scope, startAt));
  const startingPositionTimestamp = Token.isUnresolved(seconds) ? Token.asNumber(seconds) : Number(seconds);
  return { mapping: { startingPosition: StartingPosition.AT_TIMESTAMP, startingPositionTimestamp }, seconds };
}

function secondsOf(scope: Construct, startAt: unknown): number {
  if (!(startAt instanceof Date) || !(startAt.getTime() >= 1000)) {
    const found = startAt instanceof Date ? String(startAt.toJSON() ?? startAt) : show(startAt);
    throw refusal(scope, `startAt is ${found}. Use 'oldest', 'now' or a Date after 1970.`);
  }
  if (startAt.getTime() > Date.now()) {
    throw refusal(scope, `startAt is ${startAt.toISOString()}, and Lambda cannot start in the future. Use 'now'.`);
  }
  return Math.floor(startAt.getTime() / 1000);
}

/** The time of synthesis would not do: it would replace the mapping at every deployment. */
function firstDeploymentSeconds(scope: Construct): string {
  const codeDirectory = mkdtempSync(join(tmpdir(), 'earlyfire-start-'));
  try {
    writeFileSync(join(codeDirectory, 'index.js'), HANDLER);
    const serviceToken = CustomResourceProvider.getOrCreate(scope, RESOURCE_TYPE, {
      codeDirectory,
      runtime: CustomResourceProviderRuntime.NODEJS_24_X,
      description: "Notes when an earlyfire job with startAt: 'now' was first deployed",
    });
    return new CustomResource(scope, 'StartTime', { serviceToken, resourceType: RESOURCE_TYPE }).ref;
  } finally {
    if (!scope.node.tryGetContext(DISABLE_ASSET_STAGING_CONTEXT)) rmSync(codeDirectory, { recursive: true });
  }
}

import { DEFAULTS } from '../../infra/defaults.ts';
import type { Account } from '../account/account.ts';
import type { Behaviour } from '../account/conditions.ts';
import { Random } from '../account/random.ts';
import type { Bucket } from '../account/s3.ts';
import type { Call } from '../account/service.ts';
import { MODEL } from './model.ts';
import type { Settings } from './settings.ts';

const POLL_EVERY_MS = 1000;
/** Without it, shards that began in step would stay so, and those that did not would never meet. */
const POLL_JITTER_MS = 200;

/** The memory of `ingest` and `fire`. With `shuffle` it is the writers that get the construct's `memorySize`. */
export function frontMemoryMb({ shuffle, memoryMb }: Settings): number {
  return shuffle ? DEFAULTS.routerMemoryMb : memoryMb;
}

/** How an account behaves if it is as the model assumes. */
export function modelled(settings: Settings, deterministic: boolean): Partial<Behaviour> {
  const random = new Random(1);
  const slowdown = (name: string): number => {
    const memoryMb = name === 'ingest' || name === 'fire' ? frontMemoryMb(settings) : settings.memoryMb;
    return deterministic ? 0 : Math.max(MODEL.memoryMbPerCore / memoryMb, 1);
  };
  return {
    cpu: { slowdown, msPerCall: MODEL.sdkCpuMsPerCall, msPerMegabyte: MODEL.sdkCpuMsPerMegabyte },
    containers: 'per-shard',
    schedulerDelayMs: (): number => MODEL.schedulerDelayMs,
    pollEveryMs: POLL_EVERY_MS,
    callMs({ service }): [number, number] {
      const oneWayMs = (service === 'dynamodb' ? MODEL.dynamoDbCallMs : MODEL.otherCallMs) / 2;
      return [oneWayMs, oneWayMs];
    },
    pollJitterMs(shard, isFirstBatch): number {
      if (!isFirstBatch) return (random.next() - 0.5) * POLL_JITTER_MS;
      // The first window is cut short by chance, since nothing puts Lambda's pollers in step.
      return shard === 0 ? 0 : -random.next() * Math.max(settings.batchingWindowSeconds * 1000, POLL_EVERY_MS);
    },
  };
}

/** Makes envelopes and segments cost time by their size. DynamoDB's bytes are held back by its throughput instead. */
export function modelTransfers({ network, time }: Account, segments: Bucket): void {
  const transferMs = ({ operation, input }: Call): number => {
    const { Data, Body, Key = '' } = input as { Data?: Uint8Array; Body?: Uint8Array; Key?: string };
    const megabytes = ((operation === 'GetObject' ? segments.objects.get(Key) : (Data ?? Body))?.length ?? 0) / 1e6;
    time.charge(megabytes * MODEL.sdkCpuMsPerMegabyte);
    return megabytes * MODEL.transferMsPerMegabyte;
  };
  network.slow.set(segments.name, transferMs).set('PutRecord', transferMs);
}

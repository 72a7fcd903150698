import type { PutEventsRequest, PutEventsResponse, PutEventsResultEntry } from '@aws-sdk/client-eventbridge';
import type { Faults } from './conditions.ts';
import { arnOf, nameIn, refuse, type ServiceModel } from './service.ts';

export interface Bus {
  readonly arn: string;
  onEvent?: (detail: string) => void;
  /** Details that it turns down for good. */
  refuses?: ((detail: string) => boolean) | undefined;
}

const MAX_ENTRIES = 10;
const MAX_BYTES = 1024 * 1024;

export class EventBridge implements ServiceModel {
  readonly operations = { PutEvents: (input: PutEventsRequest): PutEventsResponse => this.#put(input) };
  readonly #buses = new Map<string, Bus>();
  readonly #faults: Faults;
  #accepted = 0;

  constructor(faults: Faults) {
    this.#faults = faults;
  }

  createBus(name: string): Bus {
    const bus = { arn: arnOf('events', `event-bus/${name}`) };
    this.#buses.set(name, bus);
    return bus;
  }

  resourceOf({ Entries: entries }: PutEventsRequest): string {
    return nameIn(entries?.[0]?.EventBusName ?? 'default');
  }

  #put({ Entries: entries = [] }: PutEventsRequest): PutEventsResponse {
    const texts = entries.map(({ Source, DetailType, Detail }): string => [Source, DetailType, Detail].join(''));
    if (entries.length === 0 || entries.length > MAX_ENTRIES || Buffer.byteLength(texts.join('')) >= MAX_BYTES) {
      refuse('ValidationException', `PutEvents takes 1 to ${MAX_ENTRIES} entries, of under 1 MB in all.`);
    }
    const fails = this.#faults.entryFailures();
    const outcomes = entries.map(({ EventBusName: name, Detail: detail = '', ...entry }): PutEventsResultEntry => {
      const bus = this.#buses.get(nameIn(name));
      if (!entry.Source || !entry.DetailType)
        return { ErrorCode: 'InvalidArgument', ErrorMessage: 'It is incomplete.' };
      if (!detail.startsWith('{') || bus?.refuses?.(detail)) {
        return { ErrorCode: 'MalformedDetail', ErrorMessage: 'Detail is malformed.' };
      }
      if (fails()) return { ErrorCode: 'InternalFailure', ErrorMessage: 'Try again.' };
      // EventBridge accepts an event for a bus that does not exist, and drops it.
      bus?.onEvent?.(detail);
      return { EventId: `event-${this.#accepted++}` };
    });
    return { Entries: outcomes, FailedEntryCount: outcomes.filter(({ ErrorCode }): boolean => !!ErrorCode).length };
  }
}

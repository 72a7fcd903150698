import { EventBridgeClient, PutEventsCommand, type PutEventsRequestEntry } from '@aws-sdk/client-eventbridge';
import type { ResultSink } from '../../runtime/outbox/sinks.ts';
import type { Clock } from '../../runtime/platform.ts';
import type { Connect } from '../clients.ts';
import type { SinkOf } from '../config.ts';
import { type Entry, type EntryFailure, orderedSink } from './ordered-sink.ts';

// Users' rules match on these two.
const SOURCE = 'earlyfire';
const DETAIL_TYPE = 'Window Result';
/** PutEvents takes under 1 MB, counting each entry's source and type as well. */
const MAX_DETAIL_BYTES = 999_000;

/** Only a generated entry point imports this file, so that jobs without a bus do not bundle its client. */
export function eventBusSink(connect: Connect, sink: SinkOf<'eventbridge'>, clock: Clock): ResultSink {
  const client = connect('eventbridge', (settings): EventBridgeClient => new EventBridgeClient(settings), sink.arn);
  const eventOf = ({ body }: Entry): PutEventsRequestEntry => ({
    EventBusName: sink.arn,
    Source: SOURCE,
    DetailType: DETAIL_TYPE,
    Detail: body,
  });
  return orderedSink(clock, {
    sink,
    maxBodyBytes: MAX_DETAIL_BYTES,
    callLimits: { entries: 10, bytes: MAX_DETAIL_BYTES },
    async put(entries: readonly Entry[]): Promise<EntryFailure[]> {
      const reply = await client.send(new PutEventsCommand({ Entries: entries.map(eventOf) }));
      return entries.flatMap((entry, index): EntryFailure[] => {
        const outcome = reply.Entries?.[index];
        if (outcome?.EventId) return [];
        const error = `${outcome?.ErrorCode}: ${outcome?.ErrorMessage}`;
        return [{ entry, error, permanent: outcome?.ErrorCode === 'MalformedDetail' }];
      });
    },
  });
}

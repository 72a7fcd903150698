import type { Job } from '../../job/job.ts';
import type { Refusal } from '../../windowing/result.ts';
import { ParsedRecord, type Partitioning, type SourceRecord, type Stamp, type Verdict } from '../sources/record.ts';

/** What the router adds to a record that it sends to a writer. */
export interface Routing {
  /** The partitions that were sent the record. There are none if only its position matters. */
  readonly recipients: readonly number[];
  /** The other partitions' events since the record before. */
  readonly missed: readonly Stamp[];
  /** The filter dropped it, so its text was left behind. */
  readonly filtered?: true | undefined;
}

const MISROUTED: Refusal = {
  reason: 'invalid',
  message:
    'key: the record has another key than when it was shuffled, so it was not counted. If a deployment changed the ' +
    'key, send it again. Otherwise make the key depend on the record alone.',
};

/** A record as a writer gets it. The job's callbacks run on it a second time, and must agree with the router. */
export class RoutedRecord extends ParsedRecord {
  readonly routing: Routing;

  constructor(job: Job, record: SourceRecord, partitioning: Partitioning, routing: Routing) {
    super(job, record, partitioning);
    this.routing = routing;
    this.keeper = routing.recipients[0];
    this.missed = routing.missed;
  }

  protected override judge(): Verdict {
    const { recipients, filtered } = this.routing;
    if (filtered) return [undefined];
    const verdict = super.judge();
    if (!this.owners?.some((owner) => owner !== undefined && !recipients.includes(owner))) return verdict;
    this.owners = undefined;
    return MISROUTED;
  }
}

import type { BillLine } from '../../cost/bill.ts';
import type { Ceiling } from '../../cost/ceiling.ts';
import type { BreakEven, Estimate, OtherDesign } from '../../cost/estimate.ts';
import { MODEL } from '../../cost/model.ts';
import type { Run } from '../../cost/month.ts';
import { FLINK_MONTHLY_DOLLARS, HOURS_PER_MONTH, PRICES, PRICES_AS_OF } from '../../cost/prices.ts';
import type { Sample } from '../../cost/sample.ts';
import { totalPartitions } from '../../job/job.ts';
import { printable } from '../terminal/terminal.ts';
import { plural } from '../terminal/text.ts';

const RIGHT_ALIGNED = [1, 4];
const CEILING_CAUSES: Record<Ceiling['cause'], string> = {
  commits: 'Above that, the shards may lose too many races for the same commit. shuffle lifts this ceiling.',
  queue: "Above that, the queue's invocations may not keep up. Use a stream.",
  writer: 'Above that, the busiest writer may not keep up. More memory or more partitions raise this ceiling.',
  stream: "Above that, a writer's stream is full. More partitions raise this ceiling.",
  'fell behind': 'The job fell behind at the next rate that was tried.',
};

export function formatBill({ job, load, settings }: Run, { lines, dollars }: Estimate): string {
  const rows = [
    ['', 'A MONTH', '', 'PRICE', 'COST', ''],
    ...lines.map((line, index): string[] => [
      line.group === lines[index - 1]?.group ? '' : line.group,
      quantity(line.quantity),
      line.unit,
      price(line),
      money(line.dollars),
      line.basis,
    ]),
    ['Total', '', '', '', money(dollars), ''],
    [],
    ['Managed Flink', '2', 'KPUs, and 50 GB', `$${PRICES.flinkKpuHour} an hour`, money(FLINK_MONTHLY_DOLLARS), ''],
  ];
  const source = settings.source === 'sqs' ? 'a queue' : counted(load.shards, 'shard');
  const writers = settings.shuffle ? `shuffled to ${counted(totalPartitions(job), 'writer')}, ` : '';
  return [
    `${job.name} at ${counted(load.rate, 'record')} a second on ${source}, ${writers}` +
      `with ${settings.memoryMb} MB and batches of ${settings.batchingWindowSeconds} s or ` +
      counted(settings.batchSize, 'record'),
    '',
    ...aligned(rows),
    '',
    `earlyfire costs ${quantity((100 * dollars) / FLINK_MONTHLY_DOLLARS, 2)}% of Flink's smallest application.`,
    '',
  ].join('\n');
}

/** Which of the two designs is the cheaper. */
export function formatComparison({ settings }: Run, own: Estimate, other: OtherDesign): string {
  if (other === 'is a queue') return 'It is priced without shuffle, which takes only Kinesis sources.\n';
  if (other === 'needs shuffle') return 'The job needs shuffle, since it has stages and several partitions.\n';
  if ('streamsDollars' in other) {
    return `It is cheaper without shuffle, whose streams alone cost ${money(other.streamsDollars)}: more than it could save.\n`;
  }
  const [ownWay, otherWay] = settings.shuffle ? ['with', 'without'] : ['without', 'with'];
  if (other.month.overload !== undefined) {
    return `It does not keep up ${otherWay} shuffle: ${printable(other.month.overload).replace(/\.$/, '')}.\n`;
  }
  if (own.month.overload !== undefined)
    return `It keeps up ${otherWay} shuffle, for ${money(other.dollars)} a month.\n`;
  const [less, more] = [Math.min(own.dollars, other.dollars), Math.max(own.dollars, other.dollars)];
  return `It is cheaper ${own.dollars === less ? ownWay : otherWay} shuffle: ${money(less)} against ${money(more)}.\n`;
}

export function formatBreakEven({ rate, ceiling, points }: BreakEven): string {
  const measured = points.map((point): string => `${money(point.dollars)} at ${quantity(point.rate)}`).join(', ');
  if (ceiling !== undefined) {
    return (
      `earlyfire is cheaper than Flink up to this design's ceiling of about ${quantity(ceiling.rate, 2)} records a second ` +
      `(${measured}).\n${CEILING_CAUSES[ceiling.cause]}\n`
    );
  }
  if (rate === undefined) return `No rate was found at which they break even (${measured}).\n`;
  const how = rate > (points.at(-1)?.rate ?? 0) ? 'extrapolated' : 'interpolated';
  return `They break even at about ${quantity(rate, 2)} records a second, ${how} from ${measured}.\n`;
}

/** What the figures rest on, and where this sample may mislead. */
export function formatCautions({ job, load, settings }: Run, sample: Sample, { month }: Estimate): string {
  const isQueue = settings.source === 'sqs';
  const leftOut = isQueue ? "The producer's requests" : 'The source stream';
  const notes = [
    `Prices: ${PRICES_AS_OF}; ${HOURS_PER_MONTH} hours, no free tier. ${leftOut} and other sinks are left out.`,
    `Measured: counted in ${quantity(month.measuredMs / 60_000)} simulated minutes of the real handlers. Nothing ran on AWS.`,
    `Modelled: this machine's CPU, ${MODEL.dynamoDbCallMs} ms a DynamoDB call, Lambda's polls and logs, and one month's storage.`,
    `The sample has ${counted(sample.texts.length, 'record')} and ${counted(sample.keys, 'key')}. Each event was timed by its arrival, so none was late.`,
  ];
  if (isQueue && load.rate > 0) {
    notes.push(
      'Each receive is taken to be as full as its batch allows. With one message to a receive, they cost up to ten times as much.',
    );
  }
  if (month.measuredRecords > sample.texts.length) {
    notes.push('The sample was repeated. A stream with more keys or more distinct values will cost more.');
  } else if (month.isShorterThanWindow) {
    notes.push(
      'The run was shorter than a window. If new keys keep coming for the rest of it, the bill will be higher.',
    );
  }
  if (load.rate > 0 && month.usage.results === 0) {
    notes.push(
      job.stages[0].window?.kind === 'session'
        ? 'No session ended at this rate, so no result is in the bill. Give a longer sample.'
        : 'The job gave no result in this run, so none is in the bill. Each one adds a write to the results table.',
    );
  }
  if (sample.firstProblem !== undefined) {
    notes.push(
      `${counted(sample.invalid, 'record')} of the sample went to the rejects. ${printable(sample.firstProblem)}`,
    );
  }
  return `\n${notes.join('\n')}\n`;
}

function aligned(rows: readonly (readonly string[])[]): string[] {
  const widthOf = (column: number): number => Math.max(...rows.map((row): number => row[column]?.length ?? 0));
  const pad = (cell: string, column: number): string =>
    RIGHT_ALIGNED.includes(column) ? cell.padStart(widthOf(column)) : cell.padEnd(widthOf(column));
  return rows.map((row): string => row.map(pad).join('  ').trimEnd());
}

function quantity(value: number, digits?: number): string {
  const maximumSignificantDigits = digits ?? (value < 100 ? 3 : undefined);
  return value.toLocaleString('en-US', { maximumSignificantDigits, maximumFractionDigits: 0 });
}

function counted(count: number, noun: string): string {
  return plural(count, noun, quantity(count));
}

function price({ price: dollars, per }: BillLine): string {
  const digits = { minimumFractionDigits: 2, maximumFractionDigits: 10 };
  return `$${dollars.toLocaleString('en-US', digits)} ${per === 1 ? 'each' : 'a million'}`;
}

function money(dollars: number): string {
  return dollars.toLocaleString('en-US', { style: 'currency', currency: 'USD' });
}

import type { BillLine } from '../../cost/bill.ts';
import type { BreakEven, Estimate } from '../../cost/estimate.ts';
import { MODEL } from '../../cost/model.ts';
import type { Run } from '../../cost/month.ts';
import { FLINK_MONTHLY_DOLLARS, HOURS_PER_MONTH, PRICES, PRICES_AS_OF } from '../../cost/prices.ts';
import type { Sample } from '../../cost/sample.ts';
import { printable } from '../terminal/terminal.ts';

const RIGHT_ALIGNED = [1, 4];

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
  return [
    `${job.name} at ${counted(load.rate, 'record')} a second on ${counted(load.shards, 'shard')}, ` +
      `with ${settings.memoryMb} MB and batches of ${settings.batchingWindowSeconds} s or ` +
      counted(settings.batchSize, 'record'),
    '',
    ...aligned(rows),
    '',
    `earlyfire costs ${quantity((100 * dollars) / FLINK_MONTHLY_DOLLARS, 2)}% of Flink's smallest application.`,
    '',
  ].join('\n');
}

export function formatBreakEven({ rate, points }: BreakEven): string {
  const measured = points.map((point): string => `${money(point.dollars)} at ${quantity(point.rate)}`).join(', ');
  if (rate === undefined) return `No rate was found at which they break even (${measured}).\n`;
  const how = rate > (points.at(-1)?.rate ?? 0) ? 'extrapolated' : 'interpolated';
  return `They break even at about ${quantity(rate, 2)} records a second, ${how} from ${measured}.\n`;
}

/** What the figures rest on, and where this sample may mislead. */
export function formatCautions({ job, load }: Run, sample: Sample, { month }: Estimate): string {
  const notes = [
    `Prices: ${PRICES_AS_OF}; ${HOURS_PER_MONTH} hours, no free tier. The stream and other sinks are left out.`,
    `Measured: counted in ${quantity(month.measuredMs / 60_000)} simulated minutes of the real handlers. Nothing ran on AWS.`,
    `Modelled: this machine's CPU, ${MODEL.dynamoDbCallMs} ms a DynamoDB call, Lambda's polls and logs, and one month's storage.`,
    `The sample has ${counted(sample.texts.length, 'record')} and ${counted(sample.keys, 'key')}. Each event was timed by its arrival, so none was late.`,
  ];
  if (month.measuredRecords > sample.texts.length) {
    notes.push('The sample was repeated. A stream with more keys or more distinct values will cost more.');
  } else if (month.isShorterThanWindow) {
    notes.push(
      'The run was shorter than a window. If new keys keep coming for the rest of it, the bill will be higher.',
    );
  }
  if (load.rate > 0 && month.usage.results === 0) {
    notes.push(
      job.window.kind === 'session'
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
  return `${quantity(count)} ${noun}${count === 1 ? '' : 's'}`;
}

function price({ price: dollars, per }: BillLine): string {
  const digits = { minimumFractionDigits: 2, maximumFractionDigits: 10 };
  return `$${dollars.toLocaleString('en-US', digits)} ${per === 1 ? 'each' : 'a million'}`;
}

function money(dollars: number): string {
  return dollars.toLocaleString('en-US', { style: 'currency', currency: 'USD' });
}

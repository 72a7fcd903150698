import type { Conditions } from '../conditions.ts';

export const MINUTE_MS = 60_000;

export interface MetricId {
  readonly namespace: string;
  readonly name: string;
  readonly dimensions: Readonly<Record<string, string>>;
}

export interface LogLine {
  readonly time: number;
  /** The function that wrote it. */
  readonly source: string;
  readonly text: string;
}

/** The part of a log line that declares its metrics. */
interface Directive {
  readonly Namespace: string;
  readonly Dimensions: readonly (readonly string[])[];
  readonly Metrics: readonly { readonly Name: string }[];
}

const STATISTICS: Readonly<Record<string, (a: number, b: number) => number>> = {
  Sum: (a, b): number => a + b,
  Maximum: (a, b): number => Math.max(a, b),
};

/** One metric's values, by the minute. */
export class Series {
  readonly #minutes = new Map<number, number[]>();

  add(time: number, value: number): void {
    const minute = Math.floor(time / MINUTE_MS);
    const values = this.#minutes.get(minute) ?? [];
    values.push(value);
    this.#minutes.set(minute, values);
  }

  /** Over the whole minutes from `from` up to `to`. Undefined if they have no value. */
  statistic(name: string, from: number, to: number): number | undefined {
    const combine = STATISTICS[name];
    if (combine === undefined) throw new Error(`The account in memory has no statistic ${name}.`);
    let total: number | undefined;
    for (let minute = Math.floor(from / MINUTE_MS); minute < to / MINUTE_MS; minute++) {
      for (const value of this.#minutes.get(minute) ?? []) total = total === undefined ? value : combine(total, value);
    }
    return total;
  }
}

/** Logs and metrics. It holds nothing unless the account keeps its history. */
export class CloudWatch {
  readonly logs: LogLine[] = [];
  onLog: ((line: LogLine) => void) | undefined;
  /** Each brings some metrics up to date before they are read. */
  readonly samplers = new Set<() => void>();
  readonly #conditions: Conditions;
  readonly #series = new Map<string, Series>();
  #linesRead = 0;

  constructor(conditions: Conditions) {
    this.#conditions = conditions;
  }

  log(source: string, text: string): void {
    const line = { time: this.#conditions.time.now, source, text };
    if (this.#conditions.keepsHistory) this.logs.push(line);
    this.onLog?.(line);
  }

  put(metric: MetricId, value: number): void {
    if (this.#conditions.keepsHistory) this.series(metric).add(this.#conditions.time.now, value);
  }

  series({ namespace, name, dimensions }: MetricId): Series {
    const key = `${namespace} ${name} ${Object.entries(dimensions).sort()}`;
    const series = this.#series.get(key) ?? new Series();
    this.#series.set(key, series);
    return series;
  }

  /** A metric up to now, with what the log lines embed. */
  read(metric: MetricId): Series {
    for (const sample of this.samplers) sample();
    for (; this.#linesRead < this.logs.length; this.#linesRead++) this.#extract(this.logs[this.#linesRead] as LogLine);
    return this.series(metric);
  }

  /** A line's own timestamp is from the real clock, so the time at which it was written stands in for it. */
  #extract({ time, text }: LogLine): void {
    if (!text.startsWith('{') || !text.includes('"_aws"')) return;
    const fields = JSON.parse(text);
    const directives: readonly Directive[] = fields._aws?.CloudWatchMetrics ?? [];
    for (const { Namespace: namespace, Dimensions: sets, Metrics: metrics } of directives) {
      for (const set of sets) {
        const dimensions = Object.fromEntries(set.map((name): [string, string] => [name, fields[name]]));
        for (const { Name: name } of metrics) {
          for (const value of [fields[name]].flat()) this.series({ namespace, name, dimensions }).add(time, value);
        }
      }
    }
  }
}

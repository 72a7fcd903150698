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

interface Summary {
  Sum: number;
  SampleCount: number;
  Minimum: number;
  Maximum: number;
}

/** The part of a log line that declares its metrics. */
interface Directive {
  readonly Namespace: string;
  readonly Dimensions: readonly (readonly string[])[];
  readonly Metrics: readonly { readonly Name: string }[];
}

/** One metric's values, summed up by the minute. */
export class Series {
  readonly #minutes = new Map<number, Summary>();

  add(time: number, value: number): void {
    const minute = Math.floor(time / MINUTE_MS);
    const summary = { Sum: value, SampleCount: 1, Minimum: value, Maximum: value };
    this.#minutes.set(minute, merged(summary, this.#minutes.get(minute)));
  }

  /** Over the whole minutes from `from` up to `to`. Undefined if they have no value. */
  statistic(name: string, from: number, to: number): number | undefined {
    let total: Summary | undefined;
    for (let minute = Math.floor(from / MINUTE_MS); minute < to / MINUTE_MS; minute++) {
      const summary = this.#minutes.get(minute);
      if (summary !== undefined) total = merged(summary, total);
    }
    if (total === undefined) return undefined;
    const value = name === 'Average' ? total.Sum / total.SampleCount : total[name as keyof Summary];
    if (value === undefined) throw new Error(`The account in memory has no statistic ${name}.`);
    return value;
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

function merged(a: Summary, b: Summary | undefined): Summary {
  if (b === undefined) return a;
  return {
    Sum: a.Sum + b.Sum,
    SampleCount: a.SampleCount + b.SampleCount,
    Minimum: Math.min(a.Minimum, b.Minimum),
    Maximum: Math.max(a.Maximum, b.Maximum),
  };
}

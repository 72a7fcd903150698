import type { Event, Scenario } from './scenario.ts';

/** The ids in each window that closes, by key and bounds, worked out the plainest way. */
export function referenceWindows(
  events: readonly Event[],
  { kind, sizeMs, slideMs }: Scenario['shape'],
): Map<string, number[]> {
  const windows = new Map<string, number[]>();
  const put = (start: number, end: number, event: Event): void => {
    const name = windowName(event.key, start, end);
    windows.set(name, [...(windows.get(name) ?? []), event.id].sort(ascending));
  };
  for (const event of events) {
    if (kind === 'session') {
      const times = events.filter(({ key }) => key === event.key).map(({ time }) => time);
      const reaches = (from: number, to: number): boolean => to > from && to - from <= sizeMs;
      let first = event.time;
      let last = event.time;
      for (const time of times.sort(ascending)) if (reaches(last, time)) last = time;
      for (const time of times.reverse()) if (reaches(time, first)) first = time;
      put(first, last + sizeMs, event);
    } else {
      const step = kind === 'sliding' ? slideMs : sizeMs;
      for (let start = event.time - (event.time % step); start + sizeMs > event.time; start -= step) {
        put(start, start + sizeMs, event);
      }
    }
  }
  return windows;
}

export function windowName(key: string, start: number, end: number): string {
  return `${key}@${start}-${end}`;
}

export function ascending(a: number, b: number): number {
  return a - b;
}

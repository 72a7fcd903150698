import type { Job } from '../../job/job.ts';
import { traitsOf } from '../../windowing/triggers/trigger.ts';

/** What the stored state depends on. These texts are stored and compared, so their spelling never changes. */
export function shapeOf(job: Job, sourceId: string): Record<string, string> {
  return {
    source: sourceId,
    window: describeWindow(job.window),
    time: job.timeDomain,
    allowedLateness: String(job.allowedLatenessMs),
    trigger: traitsOf(job.trigger).kind,
    aggregate: job.aggregator.kind,
    partitions: String(job.partitions),
  };
}

function describeWindow(window: Job['window']): string {
  switch (window.kind) {
    case 'tumbling':
      return `tumbling(${window.sizeMs}) offset ${window.offsetMs}${window.timeZone ? ` in ${window.timeZone}` : ''}`;
    case 'sliding':
      return `sliding(${window.sizeMs}, ${window.slideMs}) offset ${window.offsetMs}`;
    case 'session':
      return `session(${window.gapMs})`;
    case 'global':
      return 'global';
  }
}

import type { CreateScheduleInput } from '@aws-sdk/client-scheduler';
import { Scheduler, type SchedulerOptions } from '../account/scheduler.ts';
import type { Agenda } from './agenda.ts';
import { jsonOf, jsonReply, type Reply, type Request, ServiceError } from './http.ts';

/** The account's Scheduler behind HTTP, on the pipeline's clock. */
export class LocalScheduler extends Scheduler {
  constructor({ agenda, ...options }: Omit<SchedulerOptions, 'at'> & { readonly agenda: Agenda }) {
    super({ ...options, at: (time, task): void => agenda.add(time, task) });
  }

  handle(request: Request): Reply {
    const path = /^\/schedules\/([^/?]+)$/.exec(request.url)?.[1];
    if (request.method !== 'POST' || path === undefined) {
      throw new ServiceError('UnknownOperationException', 'The local Scheduler has only CreateSchedule.', 404);
    }
    return jsonReply(this.create({ ...jsonOf<CreateScheduleInput>(request), Name: decodeURIComponent(path) }));
  }
}

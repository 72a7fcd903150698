import type { CreateScheduleInput } from '@aws-sdk/client-scheduler';
import type { Scheduler } from '../account/scheduler.ts';
import { ServiceError } from '../account/service.ts';
import { jsonOf, jsonReply, type LocalServer, type Reply, serve } from './http.ts';

/** The account's Scheduler behind HTTP. */
export function serveScheduler(scheduler: Scheduler): Promise<LocalServer> {
  return serve((request): Reply => {
    const path = /^\/schedules\/([^/?]+)$/.exec(request.url)?.[1];
    if (request.method !== 'POST' || path === undefined) {
      throw new ServiceError('UnknownOperationException', 'The local Scheduler has only CreateSchedule.', 404);
    }
    return jsonReply(scheduler.create({ ...jsonOf<CreateScheduleInput>(request), Name: decodeURIComponent(path) }));
  });
}

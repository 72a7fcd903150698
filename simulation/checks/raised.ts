import { isAfter } from '../../src/runtime/progress/cursor.ts';
import type { Put } from '../source.ts';
import type { World } from '../world.ts';

/** Asked of the line at `index` in a record, and of the partition that it belonged to under the first stateVersion. */
export type Question = (put: Put, index: number, partition: number) => boolean;

/** Whether the first stateVersion had applied a line, which may then have been dropped with the open windows. */
export function appliedBeforeRaise({ scenario, commits }: World): Question {
  if (scenario.theme !== 'raised stateVersion') return () => false;
  const old = commits.all.filter(({ head }) => head.stateVersion === 1);
  return (put, index, partition) => {
    const last = old.findLast((commit) => commit.partition === partition);
    if (last === undefined) return false;
    if (put.shard === undefined) return (put.deliveries[0] ?? Infinity) <= last.at;
    return !isAfter(put.sequence as string, index, last.head.progress.inputs[put.shard.id]?.offset);
  };
}

/** Whether a line may have been in a writer's stream when the deployment deleted that. */
export function deletedUnread({ firstWriters, keysMovedAt }: World): Question {
  return (put, _, partition) => firstWriters[partition]?.wasRemovedUnread === true && put.arrival <= keysMovedAt;
}

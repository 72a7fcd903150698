import { isAfter } from '../../src/runtime/sources/cursor.ts';
import type { Event } from '../scenario/event.ts';
import type { Put } from '../source.ts';
import type { World } from '../world.ts';
import { ownerOf } from './reference.ts';

/** Asked of the line at `index` in a record, and of one of its events. With none, of the line's refusal. */
export type Question = (put: Put, index: number, event: Event | undefined) => boolean;

/** Whether an earlier stateVersion had applied a line, which may then have been dropped with the open windows. */
export function appliedBeforeRaise(world: World): Question {
  return (put, index, event) =>
    formerOwners(world, event).some((owner, raises) => {
      const last = world.commits.all.findLast(
        ({ partition, checkpoint }) => partition === owner && checkpoint.stateVersion === raises + 1,
      );
      if (last === undefined) return false;
      if (put.shard === undefined) return (put.deliveries[0] ?? Infinity) <= last.at;
      return !isAfter(put.sequence as string, index, last.checkpoint.progress.shards[put.shard.id]?.offset);
    });
}

/** Whether a line may have been in a writer's stream when a deployment deleted that. */
export function deletedUnread(world: World): Question {
  return (put, _, event) =>
    put.arrival <= world.keysMovedAt &&
    formerOwners(world, event).some((owner) => world.deployment.everyWriter[owner]?.wasRemovedUnread);
}

/** The event's partition under each stateVersion but the last. */
function formerOwners({ scenario: { design, raises } }: World, event: Event | undefined): number[] {
  return [design.partitions, ...raises].slice(0, -1).map((count) => (event ? ownerOf(design, event, count) : 0));
}

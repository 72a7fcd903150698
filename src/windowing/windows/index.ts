// The public windows.
export type { WindowAssigner } from './assigner.ts';
export { sliding, tumbling } from './assigners.ts';
export { calendar } from './calendar.ts';
export { globalWindow } from './global.ts';
export { session } from './sessions.ts';
export type { Window } from './window.ts';

export type { WindowJobProps } from './props.ts';
export { WindowJob } from './window-job.ts';

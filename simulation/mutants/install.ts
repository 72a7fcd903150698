import { MutantSwitch } from './switch.ts';

/** Injected into the bundle, so that instrumented code finds the switch even as its module loads. */
export const mutantSwitch = MutantSwitch.install();

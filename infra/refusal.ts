import type { Construct } from 'constructs';

/** An error in a construct's props, found at synthesis. */
export function refusal(scope: Construct, problem: string): Error {
  return new Error(`WindowJob ${scope.node.path}: ${problem}`);
}

/**
 * TypeScript checks a generic call last when its result has a call signature. That is what lets the event's type
 * reach `sum((order) => …)` from the `input` beside it. The signature exists only in the types.
 */
export interface InfersFromJob {
  // biome-ignore lint/style/useShorthandFunctionType: it is extended by interfaces
  (notCallable: never): never;
}

export const LONG_AGO = Number.NEGATIVE_INFINITY;
export const NEVER = Number.POSITIVE_INFINITY;

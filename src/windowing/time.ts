/** Before every time. It stands for what has not happened yet, such as a first record or a first watermark. */
export const LONG_AGO = Number.NEGATIVE_INFINITY;
/** After every time. It stands for what will not happen. */
export const NEVER = Number.POSITIVE_INFINITY;

/** The largest record, once unpacked: above Kinesis's own 10 MiB. */
export const MAX_UNPACKED_BYTES = 16 * 1024 * 1024;
/** A key, in UTF-8. With its prefix it has to fit a DynamoDB partition key. */
export const MAX_KEY_BYTES = 2000;
/** Every shard writes to every partition, so more than this only adds cost. */
export const MAX_PARTITIONS = 64;

/** What is assumed, since a short local run cannot measure it. docs/performance.md lists these. */
export const MODEL = {
  dynamoDbCallMs: 15,
  otherCallMs: 30,
  /** Beyond the call itself, for an envelope or an object: 50 MB a second. */
  transferMsPerMegabyte: 20,
  /** The SDK's CPU time to build, sign and send a request and to read its reply. */
  sdkCpuMsPerCall: 1,
  sdkCpuMsPerMegabyte: 25,
  /** Lambda shares out CPU in proportion to memory, and this much buys one core: all that JavaScript can use. */
  memoryMbPerCore: 1769,
  /** DynamoDB's limits for one partition, which is taken to hold all the items of one partition key. */
  writeUnitsPerSecond: 1000,
  readUnitsPerSecond: 3000,
  recordsPerShardSecond: 1000,
  bytesPerShardSecond: 1024 * 1024,
  /** Without `shuffle`, by the size of the state. `npm run bench -- shards` fails if the handlers sustain fewer. */
  sustainedShards: { small: 64, large: 16 },
  /** The middle of the minute within which Scheduler calls. */
  schedulerDelayMs: 30_000,
  /** Lambda's own START, END and REPORT lines. */
  logBytesPerInvocation: 350,
  /** Five of Lambda's pollers, each waiting 20 seconds on an empty queue. */
  emptyPollsPerMinute: 15,
  /** The most that SQS allows in one request, and bills as one. */
  messagesPerRequest: 10,
  bytesPerRequest: 64 * 1024,
  /** Kinesis asks KMS for a key every five minutes, for each container that writes to a stream and for its reader. */
  keyRequestsPerHour: 12,
} as const;

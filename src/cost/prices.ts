export const PRICES_AS_OF = 'us-east-1, December 2026';
export const HOURS_PER_MONTH = 730;
export const MONTH_MS = HOURS_PER_MONTH * 3_600_000;

/** Dollars, on demand, with no free tier. Storage, metrics and alarms are by the month. */
export const PRICES = {
  lambdaGbSecond: 0.0000133334,
  lambdaMillionRequests: 0.2,
  dynamoDbMillionWriteUnits: 0.625,
  dynamoDbMillionReadUnits: 0.125,
  dynamoDbGb: 0.25,
  dynamoDbRecoveryGb: 0.2,
  s3MillionPuts: 5,
  s3MillionGets: 0.4,
  s3Gb: 0.023,
  kinesisShardHour: 0.015,
  kinesisMillionPayloadUnits: 0.014,
  kmsMillionRequests: 3,
  schedulerMillionInvocations: 1,
  sqsMillionRequests: 0.4,
  metric: 0.3,
  alarm: 0.1,
  logsIngestedGb: 0.5,
  logsStoredGb: 0.03,
  flinkKpuHour: 0.11,
  flinkStorageGb: 0.1,
} as const;

/** Managed Service for Apache Flink at its smallest: one KPU that works, with its 50 GB, and one that orchestrates. */
export const FLINK_MONTHLY_DOLLARS = 2 * PRICES.flinkKpuHour * HOURS_PER_MONTH + 50 * PRICES.flinkStorageGb;

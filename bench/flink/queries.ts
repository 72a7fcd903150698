import type { Format } from './orders.ts';
import type { WorkloadName } from './workloads.ts';

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];

/** Each format as the columns `userId`, `area`, `cents` and `ms`. Types are declared, so nothing is sniffed. */
const ORDERS: Record<Format, string> = {
  csv: `FROM read_csv($file, header = false, auto_detect = false,
    columns = {userId: 'BIGINT', itemId: 'BIGINT', area: 'VARCHAR', cents: 'BIGINT', ms: 'BIGINT'})`,
  json: `SELECT userId, area, cents, epoch_ms(time) AS ms FROM read_ndjson($file,
    columns = {userId: 'VARCHAR', area: 'VARCHAR', cents: 'BIGINT', time: 'TIMESTAMP'})`,
  nested: `SELECT "user".area, payment.cents, epoch_ms(time) AS ms FROM read_ndjson($file,
    columns = {time: 'TIMESTAMP', "user": 'STRUCT(area VARCHAR)', payment: 'STRUCT(cents BIGINT)'})`,
};

function totals(key: string, sizeMs: number, value = 'sum(cents)'): string {
  return `SELECT ${key} AS key, ms - ms % ${sizeMs} AS start, ms - ms % ${sizeMs} + ${sizeMs} AS stop, ${value} AS total
    FROM orders GROUP BY ALL`;
}

/** Each gives the final results as rows of key, start, end and value. */
const FINALS: Record<WorkloadName, string> = {
  'continuous-100': totals('area', HOUR),
  'continuous-100k': totals('userId', HOUR),
  sessions: `SELECT userId, min(ms), max(ms) + ${5 * MINUTE}, sum(cents) FROM (
      SELECT *, count(*) FILTER (gap > ${5 * MINUTE}) OVER (PARTITION BY userId ORDER BY ms) AS visit
      FROM (SELECT userId, cents, ms, ms - lag(ms) OVER (PARTITION BY userId ORDER BY ms) AS gap FROM orders)
    ) GROUP BY userId, visit`,
  distinct: totals("''", DAY, 'count(DISTINCT userId)'),
  tumbling: totals('area', HOUR),
  'tumbling-100k': totals('userId', HOUR),
  sliding: `SELECT key, start - back, start - back + ${HOUR}, sum(total)
    FROM (${totals('area', MINUTE)}), range(0, ${HOUR}, ${MINUTE}) AS steps(back) GROUP BY ALL`,
  json: totals('area', HOUR),
  'json-100k': totals('userId', HOUR),
  nested: totals('area', HOUR),
  'top-ten': `SELECT '', start, stop, sum(total * place) FROM (
      SELECT *, row_number() OVER (PARTITION BY start ORDER BY total DESC) AS place FROM (${totals('userId', MINUTE)})
    ) WHERE place <= 10 GROUP BY start, stop`,
  process: `SELECT DISTINCT userId, 0, 0, ms + ${MINUTE} FROM (
      SELECT *, sum(cents) OVER (PARTITION BY userId ORDER BY line ROWS UNBOUNDED PRECEDING) AS spent
      FROM (SELECT userId, cents, ms, row_number() OVER () AS line FROM orders)
    ) WHERE spent % 50000 < cents`,
};

export function finalsQuery(workload: WorkloadName, format: Format): string {
  return `WITH orders AS (${ORDERS[format]}) ${FINALS[workload]}`;
}

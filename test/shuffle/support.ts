import { defineJob, json, sum, tumbling } from 'earlyfire';
import { deploy } from '../support/deployment.ts';
import { MINUTE, START } from '../support/traffic.ts';

export function salesJob(options = {}) {
  return defineJob({
    name: 'sales',
    input: json(),
    key: (sale) => sale.user,
    eventTime: { of: (sale) => sale.at, maxOutOfOrder: '2s' },
    window: tumbling('1m'),
    aggregate: sum((sale) => sale.amount),
    partitions: 3,
    ...options,
  });
}

export const shuffled = (job, options = {}) =>
  deploy(job, { now: START + 1000, shuffle: true, polling: 'auto', ...options });

/** The last final result for each key and window. */
export function finalsOf(aws) {
  const finals = aws.results.main.filter(({ final }) => final);
  return Object.fromEntries(finals.map(({ key, window, value }) => [`${key}@${window?.start}`, value]));
}

/** What `salesJob` must give, if no sale is late. */
export function totalsOf(sales) {
  const totals = {};
  for (const { user, at, amount } of sales) {
    const name = `${user}@${at - (at % MINUTE)}`;
    totals[name] = (totals[name] ?? 0) + amount;
  }
  return totals;
}

/** Puts `perSecond` sales a second for a while, on each shard in turn, and gives them. */
export async function trade(aws, seconds, { perSecond = 2, users = 7, shards = ['a'] } = {}) {
  const sales = [];
  for (let second = 0; second < seconds; second++) {
    for (let count = 0; count < perSecond; count++) {
      const serial = sales.length;
      const sale = { user: `u${(serial * 31) % users}`, at: Math.floor(aws.time.now) - (serial % 900), amount: serial };
      sales.push(sale);
      aws.put(shards[serial % shards.length], sale);
    }
    await aws.wait(1000);
  }
  return sales;
}

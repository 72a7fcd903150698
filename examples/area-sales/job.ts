import { continuousEventTimeTrigger, csv, defineJob, sum, tumbling } from 'earlyfire';

/** Each area's sales for the hour, updated every minute and exact when the hour closes. */
export default defineJob({
  name: 'area-sales',
  input: csv({ orderId: 'string', orderTime: 'epoch-millis', goodsId: 'string', amount: 'number', area: 'string' }),
  key: (order) => order.area,
  eventTime: { of: (order) => order.orderTime, maxOutOfOrder: '30s' },
  window: tumbling('1h'),
  trigger: continuousEventTimeTrigger('1m'),
  aggregate: sum((order) => order.amount),
});

import * as e from 'earlyfire';
import { expect, test } from 'vitest';
import { busiestShops, quietShops } from '../dev/jobs.ts';
import { MINUTE, NOON } from '../dev/support.ts';
import { open } from './open.ts';

const PHONE = { viewport: { width: 375, height: 667 }, isMobile: true, hasTouch: true };
const SHOPS = ['berlin', 'lisbon', 'oslo'];
const GOODS = ['espresso', 'croissant', 'flat white', 'cinnamon bun', 'orange juice', 'green tea', 'bagel'];
const byShop = { name: 'sales', key: (sale) => sale.shop, eventTime: { of: (sale) => sale.time } };
const hourly = { ...byShop, window: e.tumbling('1h'), trigger: e.continuousEventTimeTrigger('2m') };
const price = (sale) => sale.price;
const summary = e.combine({ orders: e.count(), revenue: e.sum(price), mean: e.mean(price), most: e.max(price) });

const sale = (minute: number, shop: string, more = {}) =>
  JSON.stringify({ time: NOON + Math.round(minute * MINUTE), shop, price: 1, ...more });
/** One sale a minute for each shop, at prices that rise and fall. */
const sales = (minutes: number) =>
  Array.from({ length: 3 * minutes }, (_, index) => {
    const [minute, shop] = [Math.floor(index / 3), index % 3];
    const cents = Math.round(600 - 120 * shop + 250 * Math.sin(minute / 45 + 2 * shop) + ((index * 37) % 90));
    const goods = GOODS[(Math.floor(7 * ((index * 0.618) % 1) ** 2) + shop) % 7];
    return sale(minute, SHOPS[shop] as string, { price: cents / 100, goods });
  });

test("an object's fields are columns, and each can be charted", async () => {
  const { page, texts, send } = await open(e.defineJob({ ...hourly, aggregate: summary }));
  await send(...sales(150));
  await texts('#headings th').toEqual(['Key', 'orders', 'revenue', 'mean', 'most', 'Result', 'Window (UTC)']);
  await texts('#keys [data-field=orders]').toEqual(['30', '29', '29']);
  await texts('#keys [data-field=revenue]').toEqual(Array(3).fill(expect.stringMatching(/^\d+\.\d\d$/)));
  const asked = page.waitForResponse(
    (response) => response.request().postData()?.includes('"field":"revenue"') === true,
  );
  await page.getByLabel('Field to chart').selectOption('revenue');
  expect((await (await asked).json()).keys.field).toBe('revenue');
});

test('a ranking is a bar chart', async () => {
  const { page, texts, send } = await open(e.defineJob({ ...hourly, aggregate: e.topN(5, (sale) => sale.goods) }));
  const more = [...Array(4).fill('<b>tea</b>'), 'jam', 'jam'].map((goods) => sale(99, 'york', { goods }));
  await send(...sales(100), ...more, sale(101, 'oslo', { goods: 'bagel' }));
  await texts('.ranking:last-child li span').toEqual(['<b>tea</b>', '4', 'jam', '2']);
  const widths = await page
    .locator('.ranking:last-child .bar')
    .evaluateAll((bars) => bars.map((bar) => bar.getBoundingClientRect().width));
  expect(widths[0] / widths[1]).toBeCloseTo(2, 1);
  await texts('#keys [data-key=york] td:nth-child(2)').toEqual(['<b>tea</b> (4), jam (2)']);
  expect(await page.locator('canvas').count()).toBe(0);
});

test('finals are joined into a trend', async () => {
  const { page, texts, send } = await open(
    e.defineJob({ ...byShop, window: e.tumbling('15m'), aggregate: e.sum(price) }),
  );
  await send(...sales(400));
  await texts('#count-results').toEqual(['78']);
  // Between the first and the last dot, no column of the chart lacks the first key's colour.
  const coloured = await page.evaluate(() => {
    const canvas = document.querySelector('canvas');
    const { data } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
    const columns = new Set<number>();
    for (let at = 0; at < data.length; at += 4) {
      if (data[at] > 150 && data[at + 2] < 120 && data[at + 3] > 50) columns.add((at / 4) % canvas.width);
    }
    return { count: columns.size, span: Math.max(...columns) - Math.min(...columns) };
  });
  expect(coloured.span).toBeGreaterThan(900);
  expect(coloured.count / coloured.span).toBeGreaterThan(0.9);
});

test("early results can be switched for a trend, in the job's zone", async () => {
  const window = e.tumbling('1d', { timeZone: 'Asia/Kolkata' });
  const job = e.defineJob({ ...hourly, window, trigger: e.continuousEventTimeTrigger('1h'), aggregate: e.sum(price) });
  const { page, texts, send } = await open(job, { colorScheme: 'dark' });
  await send(
    ...Array.from({ length: 700 }, (_, at) =>
      sale(at * 20, SHOPS[at % 2], { price: 9 + (at % 2) + Math.sin(at / 50) }),
    ),
  );
  await texts('#keys tr:first-child .when').toEqual(['2026-01-11 00:00 – 2026-01-12 00:00']);
  await page.getByRole('button', { name: 'Trend' }).click();
  await texts('.window.closed').toHaveLength(10);
});

test('sessions show their key, also before their first result', async () => {
  const { texts, send } = await open(e.defineJob({ ...byShop, window: e.session('5m'), aggregate: e.count() }));
  const users = ['ada', 'bo', 'cy', 'dee', 'eli'];
  const visits = Array.from({ length: 120 }, (_, minute) =>
    users.flatMap((user, at) => (Math.sin(minute / (4 + at) + at) > 0.3 ? sale(minute, user) : [])),
  );
  await send(...visits.flat(), sale(119, 'newcomer'));
  await texts('.lane').toEqual([...users, 'newcomer']);
  await texts('.track:nth-of-type(6) .mark.open').toEqual(['open']);
  await texts('.track:nth-of-type(1) .mark:not(.open)').toEqual(['10', '10', '10', '10', '10']);
});

test.each([
  ['with early results', e.continuousEventTimeTrigger('1m'), '60'],
  ['kept as slices', undefined, '60'],
])('sixty sliding windows take three lanes, %s', async (_, trigger, fullest) => {
  const aggregate = e.combine({ revenue: e.sum(price), orders: e.count() });
  const { page, texts, send } = await open(
    e.defineJob({ ...byShop, window: e.sliding('1h', '1m'), trigger, aggregate }),
  );
  await send(...sales(200), sale(199.5, 'oslo', { price: 0 }));
  await texts('#count-windows').toEqual(['60']);
  await texts('#keys [data-key=berlin] [data-field=orders]').toEqual([fullest]);
  expect(await page.locator('.window').count()).toBeLessThanOrEqual(3);
  expect((await page.locator('#windows').boundingBox())?.height).toBeLessThan(190);
  // The windows that end later hold only the last few minutes.
  await page.getByRole('button', { name: 'Close windows' }).click();
  await texts('#connection').toEqual(['closed']);
  await texts('#keys [data-key=berlin] .when').toEqual(['2026-01-01 14:20 – 15:20']);
});

test('with five thousand keys the live window is shown', async () => {
  const { texts, send } = await open(
    e.defineJob({ ...hourly, trigger: e.continuousEventTimeTrigger('20m'), aggregate: e.sum(price) }),
  );
  await send(...Array.from({ length: 5000 }, (_, at) => sale(at / 100, `shop-${at}`, { price: 100 + at / 50 })));
  await send(
    ...Array.from({ length: 450 }, (_, at) => sale(60 + at / 10, `shop-${at % 150}`, { price: (at % 150) / 4 })),
  );
  await texts('#keys tr:first-child td').toEqual([
    'shop-101',
    '75.75',
    '102.02',
    'early pane 1',
    '2026-01-01 13:00 – 14:00',
  ]);
  await texts('#keys .when').toEqual(Array(100).fill('2026-01-01 13:00 – 14:00'));
});

test('values that hold no number are shown by key', async () => {
  const aggregate = e.reduce((_, next) => next);
  const input = (text: string) => ({ ...JSON.parse(text), price: undefined });
  const { texts, send } = await open(e.defineJob({ ...byShop, input, window: e.tumbling('30m'), aggregate }));
  await send(...sales(125));
  await texts('.lane').toEqual(SHOPS);
  await texts('#keys [data-field=time]').toEqual(Array(3).fill('2026-01-01 13:59'));
});

test("a second stage's ranking is a bar chart", async () => {
  const { texts, send } = await open(busiestShops);
  await send(
    ...sales(40)
      .map((text) => JSON.parse(text))
      .map(({ time, goods }) => JSON.stringify({ time, shop: goods })),
  );
  await texts('.ranking li').toHaveLength(7);
  await texts('#chart-note').toEqual(['by visits']);
  await texts('.window').toEqual(['2026-01-01 00:00 – 2026-01-02 00:00 · open']);
});

test("a later stage's own windows are the ones shown", async () => {
  const minutes = e.defineJob({ ...byShop, window: e.tumbling('1m'), aggregate: e.sum(price) });
  const { texts, send } = await open(
    minutes.next({ window: e.tumbling('1h'), aggregate: e.max(({ value }) => value) }),
  );
  await send(...sales(150));
  await texts('.window').toEqual(
    ['12:00 – 13:00 · closed', '13:00 – 14:00 · closed', '14:00 – 15:00 · open'].map((text) => `2026-01-01 ${text}`),
  );
});

test("each of a process's results is listed, and a button fires its timers", async () => {
  const { page, texts, send } = await open(quietShops);
  await send(...[0, 3, 22, 31, 50, 64, 71, 90, 118, 120].map((minute, at) => sale(minute, SHOPS[at % 3])));
  await texts('#headings th').toEqual(['Key', 'alert', 'visits', 'Time (UTC)']);
  await texts('#keys tr:first-child td').toEqual(['lisbon', 'quiet', '3', '2026-01-01 13:40']);
  await texts('.mark.dot').toHaveLength(8);
  await page.getByRole('button', { name: 'Fire the timers' }).click();
  await texts('#keys tr').toHaveLength(10);
});

test('a global window in processing time is shown', async () => {
  const job = e.defineJob({ name: 'all', window: e.globalWindow(), trigger: e.countTrigger(2), aggregate: e.count() });
  const { texts, send } = await open(job);
  await send(...sales(30));
  await texts('#keys td').toEqual(['(no key)', '90', 'early pane 44', 'global']);
  await texts('.window').toEqual(['global · open for 1 key']);
});

test.each([
  ['a number', e.sum(price), '#keys .strong'],
  ['an object', summary, '#keys [data-field=most]'],
  ['a ranking', e.topN(5, (sale) => sale.goods), '.ranking .value'],
])('on a phone %s is in view', async (_, aggregate, selector) => {
  const { page, send } = await open(e.defineJob({ ...hourly, aggregate }), PHONE);
  await send(...sales(150));
  const box = await page.locator(selector).first().boundingBox();
  expect([box.x >= 0, box.x + box.width <= 375, box.y + box.height <= 667]).toEqual([true, true, true]);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(375);
});

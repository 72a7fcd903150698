import { writeFileSync } from 'node:fs';
import { session } from 'earlyfire';
import { expect, onTestFinished, test } from 'vitest';
import areaSales from '../../examples/area-sales/job.ts';
import { api, devCommand, devFor, order, salesJob, stubServer, tempFile } from '../dev/support.ts';
import { jobWith } from '../support/script.ts';
import { browser, open, visit } from './open.ts';

test('a value climbs to its final result as events are typed', async () => {
  const { dev, page, texts } = await open(areaSales);
  const type = async (record: string) => {
    await page.getByLabel('Send an event').fill(record);
    await Promise.all([page.waitForResponse(/send$/), page.keyboard.press('Enter')]);
  };
  await texts('h1').toEqual(['area-sales']);
  await type(order(0, 1000, 'north'));
  await type(order(2, 200, 'north'));
  await texts('#keys td').toEqual(['north', '1,200', 'early pane 0', '2026-01-01 12:00 – 13:00']);
  await texts('#clocks li').toEqual(['watermark 2026-01-01 12:01:29.999', 'next timer 2026-01-01 12:02']);
  await texts('.window.open').toEqual(['2026-01-01 12:00 – 13:00 · open for 1 key']);

  await type(order(30, 34, 'north'));
  await type(order(61, 1, 'south'));
  await texts('#keys td').toEqual(['north', '1,234', 'final pane 59', '2026-01-01 12:00 – 13:00']);
  await texts('.window.closed').toEqual(['2026-01-01 12:00 – 13:00 · closed']);

  // The final result is drawn in its key's colour, half-way along two hours, and hovering there names it.
  const dot = await page.evaluate(() => {
    const canvas = document.querySelector('canvas');
    const area = document.querySelector('.u-over').getBoundingClientRect();
    const { left, top } = canvas.getBoundingClientRect();
    const x = area.left + area.width / 2;
    const { data } = canvas.getContext('2d').getImageData(x - left + 2, 0, 1, canvas.height);
    const row = data.findIndex((red, at) => at % 4 === 0 && red === 0xe8 && data[at + 1] === 0x59);
    return { x, y: top + row / 4 + 3, isDrawn: row >= 0 };
  });
  expect(dot.isDrawn).toBe(true);
  await page.mouse.move(dot.x + 2, dot.y);
  await texts('#tooltip').toEqual(['north: 1,234, final\n2026-01-01 12:59:59.999']);

  await type(order(5, 1, 'north'));
  await type('nonsense');
  await texts('#rejects .badge').toEqual(['invalid', 'late']);
  await texts('#rejects p').toEqual([expect.stringMatching(/\w/), expect.stringContaining('behind the watermark')]);
  await type(' ');
  await texts('#send-status').toEqual(['Not sent. The event is empty. Type one first.']);
  await dev.close();
  await texts('#connection').toEqual(['stopped']);
});

test('hostile keys and records stay text', async () => {
  const { page, texts, send } = await open(areaSales, { colorScheme: 'dark' });
  const keys = ['<img src=x onerror=alert(1)>', '__proto__', '\u202eabc', '</td><script>1</script>', 'w'.repeat(1900)];
  await send(...keys.map((key, index) => order(59, 9 - index, key)), order(59, '<b>1</b>', 'x'), order(61, 1, 'x'));
  await texts('#keys .key').toEqual(keys.with(2, '\\u202eabc'));
  await texts('#rejects code').toEqual([order(59, '<b>1</b>', 'x')]);
  expect(await page.locator('main img, main script, main b').count()).toBe(0);
  expect(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth)).toBe(true);
});

test('any of five thousand keys can be found and charted', async () => {
  const { page, texts, send } = await open(areaSales);
  await send(...Array.from({ length: 5000 }, (_, index) => order(57, index, `area-${index}`)), order(61, 1, 'x'));
  await texts('#count-results').toEqual(['15,000']);
  expect(await page.locator('#keys tr').count()).toBe(100);
  await page.getByLabel('Find a key').fill('area-42');
  await page.getByRole('button', { name: 'area-42', exact: true }).click();
  await texts('#legend li').toEqual(['area-42']);
});

test('a button closes the windows, and a new record opens them again', async () => {
  const { page, texts, send } = await open(areaSales);
  await send(order(0, 5, 'north'), order(3, 7, 'north'));
  await texts('#keys .badge').toEqual(['early']);
  await page.getByRole('button', { name: 'Close windows' }).click();
  await texts('#keys td').toEqual(['north', '12', 'final pane 59', '2026-01-01 12:00 – 13:00']);
  await texts('#count-windows').toEqual(['0']);
  await send(order(4, 100, 'north'), order(6, 0, 'north'));
  await texts('#keys td').toEqual(['north', '112', 'early pane 4', '2026-01-01 12:00 – 13:00']);
  await page.getByRole('button', { name: 'Close windows' }).click();
  await page.getByRole('button', { name: 'Reopen windows' }).click();
  await texts('#connection').toEqual(['live']);
  await texts('#keys .badge').toEqual(['early']);
});

test('a result that may be short is marked partial', async () => {
  const { page, texts, send } = await open(jobWith({ window: session('10m') }));
  const at = (key: string, minutes: number) => JSON.stringify({ key, value: 1, time: minutes * 60_000 });
  await send(at('whole', 20), at('short', 15));
  await page.getByRole('button', { name: 'Close windows' }).click();
  await texts('#keys tr:has(.partial) .name').toEqual(['short']);
  await texts('#keys .badge.partial').toEqual(['partial']);
});

test("a saved job's results replace the old ones, and its error is shown", async () => {
  const path = tempFile('job.ts', 'export default <b>;');
  const { port } = await devCommand(path);
  const { texts, send } = await visit(port);
  await texts('#problem').toEqual([expect.stringMatching(/job.ts:1:/)]);
  await send(order(0, 5, 'north'), order(1, 7, 'north'), order(61, 1, 'x'));
  writeFileSync(path, salesJob('e.sum((order) => order.amount)'));
  await texts('#keys .strong').toEqual(['12']);
  await texts('#problem:visible').toEqual([]);
  writeFileSync(path, salesJob('e.count()'));
  await texts('#keys .strong').toEqual(['2']);
  writeFileSync(path, salesJob("e.count(), window: e.tumbling('1 hour')"));
  await texts('#problem:visible').toEqual([expect.stringContaining('"1 hour"')]);
  await texts('#keys .strong').toEqual(['2']);
});

test('another site can link to the page, but not read it, frame it or send to it', async () => {
  const { port, job } = await devFor(areaSales);
  const url = `http://127.0.0.1:${port}`;
  const site = await stubServer((_, response) =>
    response.setHeader('content-type', 'text/html').end(`<a href="${url}">dev</a><iframe src="${url}"></iframe>`),
  );
  const page = await browser.newPage();
  onTestFinished(() => page.close());
  await page.goto(site.url);
  const outcomes = await page.evaluate(
    async ([url, kinesis]) => {
      const post = { method: 'POST', body: '{"record":"x"}' };
      await fetch(`${url}/api/send`, { ...post, mode: 'no-cors' }).catch(() => {});
      const attempts = await Promise.allSettled([
        fetch(url),
        fetch(`${url}/api/send`, { ...post, headers: { 'content-type': 'application/json' } }),
        fetch(kinesis, { ...post, headers: { 'x-amz-target': 'Kinesis_20131202.PutRecord' } }),
      ]);
      return attempts.map(({ status }) => status);
    },
    [url, `http://127.0.0.1:${job.kinesisPort}`],
  );
  expect(outcomes).toEqual(['rejected', 'rejected', 'rejected']);
  expect(await page.frameLocator('iframe').locator('#job-name').count()).toBe(0);
  await api(port, 'send', { record: order(0, 1, 'north') });
  await page.getByRole('link').click();
  await expect.poll(() => page.locator('#count-windows').textContent()).toBe('1');
  expect(await page.locator('#count-records').textContent()).toBe('1');
});

import { join } from 'node:path';
import type { Browser, BrowserContextOptions } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import type { Job } from '../../src/job/job.ts';
import { api, devFor } from '../dev/support.ts';
import { launchChromium } from './chromium.ts';

export let browser: Browser;
beforeAll(async () => {
  browser = await launchChromium();
});
afterAll(() => browser?.close());

/** Fails the test if the page throws, breaks its own policy, or asks any other server for anything. */
export async function visit(port: number, options: BrowserContextOptions = {}) {
  const url = `http://127.0.0.1:${port}/`;
  const page = await browser.newPage(options);
  const problems: string[] = [];
  page.on('pageerror', (error) => problems.push(String(error.stack)));
  page.on('console', (message) => /Policy|Trusted/.test(message.text()) && problems.push(message.text()));
  page.on('request', (request) => request.url().startsWith(url) || problems.push(request.url()));
  onTestFinished(async ({ task }) => {
    const folder = process.env.SCREENSHOTS;
    if (folder) await page.screenshot({ path: join(folder, `${task.name.replace(/\W+/g, '-')}.png`), fullPage: true });
    await page.close();
    expect(problems).toEqual([]);
  });
  await page.goto(url);
  const texts = (selector: string) => expect.poll(() => page.locator(selector).allTextContents());
  const send = (...records: string[]) => api(port, 'send', { record: records.join('\n') });
  return { page, texts, send };
}

export async function open(job: Job, options?: BrowserContextOptions) {
  const dev = await devFor(job);
  return { dev, ...(await visit(dev.port, options)) };
}

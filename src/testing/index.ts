export { createTestDriver, type TestDriver, type TestDriverOptions } from './test-driver.ts';

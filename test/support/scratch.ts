import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** Gives a run one folder, which test files can share, and removes it afterwards. */
export default function setUp() {
  if (process.env.EARLYFIRE_SCRATCH !== undefined) return undefined;
  const folder = mkdtempSync(join(tmpdir(), 'earlyfire-tests-'));
  process.env.EARLYFIRE_SCRATCH = folder;
  return () => rmSync(folder, { recursive: true, force: true });
}

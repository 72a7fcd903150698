// npm runs this in a clone, and also when it copies an installed package, which is built already and has no sources.
import { existsSync } from 'node:fs';

if (existsSync(new URL('./build.ts', import.meta.url))) {
  const { tsImport } = await import('tsx/esm/api');
  await tsImport('./build.ts', import.meta.url);
}

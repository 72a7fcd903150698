import { mkdirSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';

export const folder = mkdtempSync(join(process.env.EARLYFIRE_SCRATCH ?? tmpdir(), 'earlyfire-docs-'));

export const pageText = (name: string) => readFileSync(new URL(`../../docs/${name}`, import.meta.url), 'utf8');

/** A page's fenced blocks, each with the prose that leads up to it. */
export function blocksOf(markdown: string) {
  return [...markdown.matchAll(/(.*?)^```(\w+)\n(.*?)^```/gms)].map(([, prose = '', language = '', text = '']) => ({
    prose,
    language,
    text,
  }));
}

export function save(name: string, text: string) {
  const path = join(folder, name);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
  return path;
}

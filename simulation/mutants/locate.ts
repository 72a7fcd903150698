import { readdirSync, readFileSync } from 'node:fs';
import { type Mutant, ROOT } from './instrument.ts';

/*
 * A rule is found by the comment above it, "Safety rule: <its name>.", in whichever file that is. In the statement below,
 * its expression is matched by form, with any names. So a cut survives both a move and a rename.
 */

const TOKEN = /'[^']*'|[A-Za-z_]\w*|\S/g;
const NAME = /^(?!(?:await|this|true|false|undefined|void|new)$)[A-Za-z_]\w*$/;
/** Up to the end of the first line that ends a statement or opens a block. */
const STATEMENT = /^[\s\S]*?[;{}]$/m;

export type Sources = ReadonlyMap<string, string>;

export function readSources(): Sources {
  const files = readdirSync(`${ROOT}src`, { recursive: true, encoding: 'utf8' }).filter((file) => file.endsWith('.ts'));
  return new Map(
    files.map((file) => [`src/${file.replaceAll('\\', '/')}`, readFileSync(`${ROOT}src/${file}`, 'utf8')]),
  );
}

/** `rule` and `without` are expressions, in the names that the code had when they were written. */
export function locate(sources: Sources, name: string, rule: string, without: string): Mutant {
  const comment = `// Safety rule: ${name.replace(/^shuffle: /, '')}.\n`;
  const marked = [...sources].filter(([, source]) => source.includes(comment));
  if (marked.length !== 1) throw new Error(`${marked.length} files have the comment "${comment.trim()}". One must.`);
  const [file, source] = marked[0] as [string, string];
  const from = source.indexOf(comment) + comment.length;
  const tokens = [...(STATEMENT.exec(source.slice(from))?.[0] ?? '').replace(/\/\/.*/g, blank).matchAll(TOKEN)];
  const wanted = rule.match(TOKEN) ?? [];
  const [best, next] = tokens
    .map((_, at) => tokens.slice(at, at + wanted.length))
    .filter((found) => wanted.every((token, at) => isLike(token, found[at]?.[0])))
    .map((found) => ({ found, kept: wanted.filter((token, at) => token === found[at]?.[0]).length }))
    .sort((a, b) => b.kept - a.kept);
  if (best === undefined || best.kept === next?.kept) {
    throw new Error(
      `In ${file}, "${comment.trim()}" is not above one expression of the form "${rule}". Update the cut.`,
    );
  }
  const [first, last] = [best.found[0], best.found.at(-1)] as [RegExpExecArray, RegExpExecArray];
  const replacement = without.replace(TOKEN, (token) => best.found[wanted.indexOf(token as never)]?.[0] ?? token);
  const [start, end] = [from + first.index, from + last.index + last[0].length];
  return { name, file, start, end, replacement, isPure: false, isCondition: false };
}

function isLike(wanted: string, found = ''): boolean {
  return wanted === found || (NAME.test(wanted) && NAME.test(found));
}

function blank(text: string): string {
  return ' '.repeat(text.length);
}

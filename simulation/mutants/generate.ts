import { parseAst } from 'vitest/node';
import { hash32 } from '../../src/windowing/hash.ts';
import type { Mutant } from './instrument.ts';
import { readSources } from './locate.ts';

/* Finds every place at which one of a few mechanical changes can be made, and draws a sample of them. */

/** An ESTree node, of which only these fields are read by name. */
interface Node {
  readonly type: string;
  readonly start: number;
  readonly end: number;
  readonly operator?: string;
  readonly value?: unknown;
  readonly test?: Node | null;
  readonly left?: Node;
  readonly right?: Node;
  readonly argument?: Node;
  readonly expression?: Node;
  readonly callee?: Node & { readonly property?: Node & { readonly name: string } };
}

type Change = [node: Node, replacement: string, isPure: boolean];

const FOLDERS = ['src/runtime/', 'src/aws/'];
const OPERATORS: Record<string, readonly string[]> = {
  '<': ['<=', '>='],
  '<=': ['<', '>'],
  '>': ['>=', '<='],
  '>=': ['>', '<'],
  '===': ['!=='],
  '!==': ['==='],
  '+': ['-'],
  '-': ['+'],
  '*': ['/'],
  '/': ['*'],
  '&&': ['||'],
  '||': ['&&'],
};
const METHODS: Record<string, string> = { min: 'max', max: 'min', ceil: 'floor', some: 'every', every: 'some' };
const EFFECTS = ['AwaitExpression', 'AssignmentExpression', 'UpdateExpression', 'NewExpression', 'YieldExpression'];

/** The same seed draws much the same sample after the code has changed, since a mutant's rank comes from its text. */
export function sampleMutants(seed: number, size: number): { sample: Mutant[]; population: number } {
  const sources = [...readSources()].filter(([file]) => FOLDERS.some((folder) => file.startsWith(folder)));
  const all = sources.flatMap(([file, source]) => mutantsOf(file, source));
  const rankOf = ({ name }: Mutant): number => hash32(name, seed) >>> 0;
  const sample = all.sort((a, b) => rankOf(a) - rankOf(b)).slice(0, size);
  return { sample: sample.sort((a, b) => a.file.localeCompare(b.file) || a.start - b.start), population: all.length };
}

function mutantsOf(file: string, source: string): Mutant[] {
  const mutants: Mutant[] = [];
  const repeats = new Map<string, number>();
  const visit = (node: Node, isCondition: boolean, isInFunction: boolean): void => {
    if (node.type === 'TSTypeAnnotation' || node.type === 'TSLiteralType') return;
    for (const [{ start, end }, replacement, isPure] of isInFunction ? changesOf(node, isCondition, source) : []) {
      const text = `${file}: ${source.slice(start, end)} → ${replacement}`.replace(/\s+/g, ' ');
      const count = (repeats.get(text) ?? 0) + 1;
      repeats.set(text, count);
      const name = count > 1 ? `${text} (${count})` : text;
      mutants.push({ name, file, start, end, replacement, isPure, isCondition });
    }
    const passesOn = (isCondition && (node.operator === '&&' || node.operator === '||')) || node.operator === '!';
    for (const child of childrenOf(node)) {
      visit(child, passesOn || child === node.test, isInFunction || node.type.includes('Function'));
    }
  };
  visit(parseAst(source, { lang: 'ts' }) as Node, false, false);
  return mutants;
}

function changesOf(node: Node, isCondition: boolean, source: string): Change[] {
  const { type, operator = '', left, right, argument, expression, callee } = node;
  const between = (from: number, to: number): string => source.slice(from, to);
  const changes: Change[] = [];
  const add = (replacement: string): void => void changes.push([node, replacement, isPure(node, source)]);
  if (isCondition && type !== 'Literal') changes.push([node, 'true', true], [node, 'false', true]);
  if (type === 'ExpressionStatement' && expression && expression.callee?.type !== 'Super') {
    changes.push([expression, 'undefined', false]);
  } else if ((type === 'BinaryExpression' || type === 'LogicalExpression') && left && right) {
    const gap = between(left.end, right.start);
    for (const other of OPERATORS[operator] ?? []) {
      add(between(node.start, left.end) + gap.replace(operator, () => other) + between(right.start, node.end));
    }
  } else if (operator === '!' && argument) add(between(argument.start, argument.end));
  else if (type === 'Literal' && typeof node.value === 'boolean') add(String(!node.value));
  else if (type === 'CallExpression' && callee?.property && Object.hasOwn(METHODS, callee.property.name)) {
    const { start, end, name } = callee.property;
    add(between(node.start, start) + METHODS[name] + between(end, node.end));
  }
  return changes;
}

function isPure(node: Node, source: string): boolean {
  if (node.type === 'CallExpression' && !source.startsWith('Math.', node.start)) return false;
  return !EFFECTS.includes(node.type) && childrenOf(node).every((child) => isPure(child, source));
}

function childrenOf(node: Node): Node[] {
  return Object.values(node)
    .flat()
    .filter((value): value is Node => typeof value === 'object' && value !== null && 'type' in value);
}

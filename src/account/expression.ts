/** A name, a number, or an operator or function with its operands. */
export interface Expression {
  /** Operators and keywords are in capitals. */
  readonly head: string;
  readonly operands?: readonly Expression[];
}

const TOKEN = /\d*\.?\d+|[#:]?\w+|<=|>=|<>|==|!=|&&|\|\||\S/g;
/** From the loosest to the tightest. */
const LEVELS = [
  ['OR', '||'],
  ['AND', '&&'],
  ['=', '==', '<>', '!=', '<', '<=', '>', '>=', 'BETWEEN'],
  ['+', '-'],
  ['*', '/'],
];
const COMPARISONS = 2;

/** Parses DynamoDB's conditions and CloudWatch's metric math, which have one grammar between them. */
export function parseExpression(text: string): Expression {
  const tokens = [...(text.match(TOKEN) ?? [])];
  const expect = (token: string | undefined): void => {
    const found = tokens.shift();
    if (found?.toUpperCase() !== token) throw new SyntaxError(`"${text}" has ${found ?? 'its end'} out of place.`);
  };
  const list = (close: string): Expression[] => {
    const items = [binary(0)];
    while (tokens[0] === ',' && tokens.shift()) items.push(binary(0));
    expect(close);
    return items;
  };
  const operand = (): Expression => {
    const head = tokens.shift() ?? '';
    if (head === '(') return list(')')[0] as Expression;
    if (head === '[') return { head, operands: list(']') };
    if (head === '-') return { head: '*', operands: [{ head: '-1' }, operand()] };
    if (head.toUpperCase() === 'NOT') return { head: 'NOT', operands: [binary(COMPARISONS)] };
    if (!/\w/.test(head)) throw new SyntaxError(`"${text}" has ${head || 'its end'} out of place.`);
    return tokens[0] === '(' && tokens.shift() ? { head, operands: list(')') } : { head };
  };
  const binary = (level: number): Expression => {
    const operators = LEVELS[level];
    if (operators === undefined) return operand();
    let left = binary(level + 1);
    while (operators.includes(tokens[0]?.toUpperCase() ?? '')) {
      const head = (tokens.shift() as string).toUpperCase();
      const operands = [left, binary(level + 1)];
      if (head === 'BETWEEN') {
        expect('AND');
        operands.push(binary(level + 1));
      }
      left = { head, operands };
    }
    return left;
  };
  const whole = binary(0);
  expect(undefined);
  return whole;
}

/** Undefined if `operator` is no comparison. `order` is negative, 0 or positive, or NaN for unlike things. */
export function compares(operator: string, order: number): boolean | undefined {
  if (operator === '=' || operator === '==') return order === 0;
  if (operator === '<>' || operator === '!=') return order !== 0;
  if (operator === '<' || operator === '<=') return order < 0 || (operator === '<=' && order === 0);
  if (operator === '>' || operator === '>=') return order > 0 || (operator === '>=' && order === 0);
  return undefined;
}

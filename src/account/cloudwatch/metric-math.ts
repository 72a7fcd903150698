import { compares, type Expression } from '../expression.ts';

/** The value of the period that ends at a time. Undefined where data is missing. */
export type Datapoints = (periodEnd: number) => number | undefined;

const OPERATORS: Readonly<Record<string, (a: number, b: number) => number | boolean>> = {
  '+': (a, b): number => a + b,
  '-': (a, b): number => a - b,
  '*': (a, b): number => a * b,
  '/': (a, b): number => a / b,
  AND: (a, b): boolean => a !== 0 && b !== 0,
  '&&': (a, b): boolean => a !== 0 && b !== 0,
  OR: (a, b): boolean => a !== 0 || b !== 0,
  '||': (a, b): boolean => a !== 0 || b !== 0,
};

/**
 * Arithmetic, comparisons, IF, FILL with a number, and MAX of a list. As in CloudWatch, a missing value
 * counts as 0 beside another series that has one, and a division by zero gives none.
 */
export function compile(expression: Expression, seriesOf: (id: string) => Datapoints): Datapoints {
  const { head, operands } = expression;
  if (operands === undefined) return isScalar(expression) ? (): number => Number(head) : seriesOf(head);
  const isOfList = operands[0]?.head === '[';
  const given = isOfList ? (operands[0]?.operands ?? []) : operands;
  const parts = given.map((operand): Datapoints => compile(operand, seriesOf));
  const [first, second, third] = parts as [Datapoints, Datapoints, Datapoints | undefined];
  if (head === 'FILL') return (end): number | undefined => first(end) ?? second(end);
  if (head === 'IF') {
    return (end): number | undefined => {
      const condition = first(end);
      if (condition === undefined) return undefined;
      return condition !== 0 ? (second(end) ?? 0) : third?.(end);
    };
  }
  if (isOfList && head === 'MAX') {
    return (end): number | undefined => {
      const values = parts.flatMap((part): number | number[] => part(end) ?? []);
      return values.length === 0 ? undefined : Math.max(...values);
    };
  }
  const operate = OPERATORS[head] ?? ((a: number, b: number): boolean | undefined => compares(head, a - b));
  if (operate(1, 1) === undefined) throw new Error(`The account in memory has no ${head} in metric math.`);
  const scalars = given.map(isScalar);
  return (end): number | undefined => {
    const values = [first(end), second(end)];
    const hasData = values.some((value, at): boolean => value !== undefined && !scalars[at]);
    const result = Number(operate(values[0] ?? 0, values[1] ?? 0));
    return (hasData || isScalar(expression)) && Number.isFinite(result) ? result : undefined;
  };
}

function isScalar({ head, operands }: Expression): boolean {
  return operands?.every(isScalar) ?? !Number.isNaN(Number(head));
}

import type { Column } from '../job/input/csv-values.ts';
import { show } from '../windowing/errors.ts';

const SHOWN_NAMES = 30;
/** How CloudFront, IIS and Zeek name their columns, whatever separates the cells of their rows. */
const FIELDS_LINE = /^#Fields(?::\s*|\t)(\S.*)/i;

export function fieldsNamedBy(row: string): string[] | undefined {
  return FIELDS_LINE.exec(row)?.[1]?.trim().split(/\s+/);
}

/** `orderId`, `order_id` and `Order ID` are one name. */
function plainName(name: string): string {
  return (
    name
      .normalize('NFKC')
      .toLowerCase()
      .replace(/[^\p{L}\p{M}\p{N}]/gu, '') || name
  );
}

/** For each column, the cells of a row that name it. An exact spelling outranks the others. */
export function cellsNaming(columns: readonly Column[], cells: readonly string[]): number[][] {
  const plain = cells.map(plainName);
  const indexes = [...cells.keys()];
  return columns.map(({ name }: Column): number[] => {
    const exact = indexes.filter((index: number): boolean => cells[index] === name);
    const wanted = plainName(name);
    return exact.length > 0 ? exact : indexes.filter((index: number): boolean => plain[index] === wanted);
  });
}

/** What keeps a row from serving as the header, if anything does. */
export function headerProblem(columns: readonly Column[], cells: readonly string[]): string | undefined {
  const naming = cellsNaming(columns, cells);
  const list = (names: readonly string[]): string => names.slice(0, SHOWN_NAMES).map(show).join(', ');
  const names = columns.map(({ name }: Column): string => name);
  const missing = names.filter((_: string, index: number): boolean => naming[index]?.length === 0);
  if (missing.length > 0) {
    return `the header has no column ${list(missing)}. It has ${list(cells)}. Use those names in csv({ … }).`;
  }
  const all = naming.flat();
  const doubtful = names.filter((_: string, index: number): boolean => {
    const [cell = -1, another] = naming[index] ?? [];
    return another !== undefined || all.indexOf(cell) !== all.lastIndexOf(cell);
  });
  return doubtful.length === 0 ? undefined : `the header does not say which column is ${list(doubtful)}. Rename one.`;
}

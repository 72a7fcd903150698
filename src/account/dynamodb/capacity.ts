export const WRITE_UNIT_BYTES = 1024;
export const READ_UNIT_BYTES = 4096;

export interface Capacity {
  writeUnits: number;
  readUnits: number;
}

/** A write costs the larger of the item before and after, even if its condition fails or there is no item. */
export function writeUnitsOf(bytesBefore: number, bytesAfter: number): number {
  return Math.ceil(Math.max(bytesBefore, bytesAfter, 1) / WRITE_UNIT_BYTES);
}

/** A read that finds nothing still costs the least that a read can. */
export function readUnitsOf(bytes: number, isConsistent: boolean | undefined): number {
  return Math.ceil(Math.max(bytes, 1) / READ_UNIT_BYTES) * (isConsistent ? 1 : 0.5);
}

/** Tells resources apart by shape, not by class: imported ones share none, and there may be two copies of the CDK. */
export function hasProperty<Resource>(value: unknown, name: keyof Resource & string): value is Resource {
  return typeof value === 'object' && value !== null && name in value;
}

export function isPlain(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype;
}

/** Copies the arrays and plain objects in a value, and keeps all else as it is. */
export function copyPlain(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(copyPlain);
  return isPlain(value)
    ? Object.fromEntries(Object.entries(value).map(([key, member]) => [key, copyPlain(member)]))
    : value;
}

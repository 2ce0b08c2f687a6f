/** The error for a release of Nest or of an adapter that lacks something which this package relies on. */
export function unsupportedRelease(missing: string, purpose: string): Error {
  return new Error(
    `nestjs-jsonrpc needs ${missing} to ${purpose}, and the installed release does not have it. ` +
      'Update nestjs-jsonrpc, or install a release of Nest that its README names.',
  );
}

/** Throws unless the object has all these members. `className` is its name in Nest's source. */
export function requireMembers(object: unknown, className: string, members: readonly string[], purpose: string): void {
  const missing = members.find((name) => !(name in Object(object)));
  if (missing !== undefined) throw unsupportedRelease(`${className}.${missing}`, purpose);
}

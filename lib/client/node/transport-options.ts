/** Throws for an option that a client's transport does not have, and for a required text that is missing. */
export function checkTransportOptions(where: string, options: object, required: string[], optional: string[]): void {
  const given = options as Record<string, unknown> | undefined;
  for (const name of required) {
    if (typeof given?.[name] !== 'string' || given[name] === '') throw new TypeError(`${where} needs { ${name} }.`);
  }
  const names = [...required, ...optional];
  const unknown = Object.keys(options).find((name) => !names.includes(name));
  if (unknown) throw new TypeError(`${where}: there is no option "${unknown}". Use one of: ${names.join(', ')}.`);
}

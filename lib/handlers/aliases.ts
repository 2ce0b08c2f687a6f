import type { Method } from '../dispatch/call.js';
import type { MethodDefinition } from './method-definition.js';

/** Throws for an alias that repeats a name of its own method. The method table finds those that another method has. */
export function checkAliases({ names, source }: MethodDefinition): void {
  const repeated = names.find((each, index) => names.indexOf(each) < index);
  if (repeated) throw new Error(`${source} has the name "${repeated}" twice. Take one out of its "aliases".`);
}

export function excludedAliasWarning(alias: string, { name, source }: Method): string {
  return (
    `"exclude" matches "${alias}", which is still served: it is an alias of ${source}, and "exclude" goes by the main ` +
    `name. Exclude "${name}", or take the name out of "aliases".`
  );
}

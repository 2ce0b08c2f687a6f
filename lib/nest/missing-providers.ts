import { Injector } from '@nestjs/core/injector/injector.js';

type Lookup = (this: Injector, dependency: { name?: unknown }, ...rest: unknown[]) => Promise<unknown>;

/**
 * Adds `fixFor(token)` to Nest's error for a dependency that it cannot find. That error ends the start before any
 * factory or hook of ours may have run, so nothing else could name the fix. A Nest without this method keeps its message.
 */
export function explainMissingProviders(fixFor: (token: unknown) => string | undefined): void {
  const prototype = Injector.prototype as unknown as { lookupComponentInParentModules?: Lookup };
  const lookup = prototype.lookupComponentInParentModules;
  if (typeof lookup !== 'function') return;
  prototype.lookupComponentInParentModules = function (dependency, ...rest) {
    const found = lookup.call(this, dependency, ...rest);
    // Nest gets its own promise back, since a further step could change the order in which providers are made.
    Promise.resolve(found)
      .catch((error: unknown) => append(error as Error, fixFor(dependency.name)))
      .catch(() => {});
    return found;
  };
}

function append(error: Error, fix: string | undefined): void {
  // A second copy of this package may have added it.
  if (fix === undefined || error.message.includes(fix)) return;
  const { message, stack } = error;
  error.message = `${message.trimEnd()}\n\n${fix}\n`;
  error.stack = stack?.replace(message, () => error.message);
}

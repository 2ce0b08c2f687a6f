import type { LazyModuleLoader } from '@nestjs/core';

/** Calls `listener` once for each module that this loader has loaded. Nest runs no lifecycle hook for such a module. */
export function onLazyModule(loader: LazyModuleLoader, listener: () => void): void {
  const load = loader.load.bind(loader);
  // Apps call `load` for each request, and get the same `ModuleRef` each time.
  const seen = new WeakSet<object>();
  loader.load = async (...args) => {
    const moduleRef = await load(...args);
    if (moduleRef && !seen.has(moduleRef)) {
      seen.add(moduleRef);
      listener();
    }
    return moduleRef;
  };
}

import { type ModulesContainer, NestApplicationContext } from '@nestjs/core';

const contexts = new WeakMap<ModulesContainer, NestApplicationContext>();
let isPatched = false;

/**
 * Takes note of each application context that is initialised from now on. Nest lets no provider inject the app itself,
 * and a second context on the same container would run the shutdown hooks a second time.
 */
export function noteAppContexts(): void {
  if (isPatched) return;
  isPatched = true;
  const { prototype } = NestApplicationContext;
  const init = Reflect.get(prototype, 'init');
  prototype.init = function (this: NestApplicationContext) {
    // A subclass is a microservice, which has another way in, or a testing module, which its test closes.
    if (Object.getPrototypeOf(this) === prototype) contexts.set(this['container'].getModules(), this);
    return init.call(this);
  };
}

/** The app that has these modules, if `NestFactory.createApplicationContext` has made it. */
export function appContextOf(modules: ModulesContainer): { close(): Promise<void> } | undefined {
  return contexts.get(modules);
}

const SOURCES = ['useFactory', 'useClass', 'useExisting'];
const ASYNC_KEYS = [...SOURCES, 'imports', 'inject', 'provideInjectionTokensFrom'];

/** Throws unless the argument of `forRootAsync` or `registerAsync` says where the options come from. */
export function requireOptionsSource(where: string, options: object, syncMethod: string): void {
  if (SOURCES.some((key) => Reflect.get(Object(options), key))) return;
  throw new TypeError(`${where} needs useFactory, useClass or useExisting. For plain options, call ${syncMethod}().`);
}

/** The first option that was passed next to `useFactory`, where it has no effect. */
export function misplacedOption(options: object, allowed: readonly string[] = []): string | undefined {
  return Object.keys(options).find((key) => !ASYNC_KEYS.includes(key) && !allowed.includes(key));
}

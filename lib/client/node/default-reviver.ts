import { createRequire } from 'node:module';
import type { RpcClientOptions } from '../options.js';

let transformer: { plainToInstance?: RpcClientOptions['revive'] } | undefined;

/** class-transformer's `plainToInstance`, where that is installed. */
export function defaultReviver(): RpcClientOptions['revive'] {
  try {
    transformer ??= createRequire(import.meta.url)('class-transformer') as typeof transformer;
  } catch {
    // Without class-transformer no class can have its decorators, so a shallow copy is enough.
    transformer = {};
  }
  return transformer?.plainToInstance;
}

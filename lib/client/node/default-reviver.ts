import { requireIfInstalled } from '../../runtime/installed-packages.js';
import type { RpcClientOptions } from '../options.js';

let transformer: { plainToInstance?: RpcClientOptions['revive'] } | undefined;

/** class-transformer's `plainToInstance`, where that is installed. */
export function defaultReviver(): RpcClientOptions['revive'] {
  // Without class-transformer no class can have its decorators, so a shallow copy is enough.
  transformer ??= (requireIfInstalled('class-transformer') as typeof transformer) ?? {};
  return transformer.plainToInstance;
}

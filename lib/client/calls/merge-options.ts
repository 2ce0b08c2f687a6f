import type { RpcCallOptions } from '../options.js';
import type { RpcHeaders } from '../transport/headers.js';

/** Lays options over earlier ones. An option that is not set replaces nothing, and headers and signals add up. */
export function mergeOptions<Base extends RpcCallOptions>(base: Base, added: RpcCallOptions): Base {
  const merged: RpcCallOptions = { ...base };
  for (const name of Object.keys(added) as (keyof RpcCallOptions)[]) {
    if (added[name] !== undefined && added[name] !== null) merged[name] = added[name] as never;
  }
  if (base.headers && added.headers) merged.headers = mergeHeaders(base.headers, added.headers);
  if (base.signal && added.signal) merged.signal = AbortSignal.any([base.signal, added.signal]);
  return merged as Base;
}

/** A header replaces an earlier one of its name, whatever the case of either. */
function mergeHeaders(base: RpcHeaders, added: RpcHeaders): RpcHeaders {
  const names = Object.keys(added).map((name) => name.toLowerCase());
  const kept = Object.entries(base).filter(([name]) => !names.includes(name.toLowerCase()));
  return { ...Object.fromEntries(kept), ...added };
}

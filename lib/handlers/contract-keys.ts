import { contractOf } from '../protocol/contract.js';
import type { Handler } from './handler.explorer.js';

/**
 * Warns of each key under a contract's `methods` that names no method. A contract's abstract methods do not exist at run
 * time, so those of its handlers stand in for them. Several handlers may share one contract.
 */
export function strayKeyWarnings(handlers: readonly Handler[]): string[] {
  const contracts = new Set(handlers.flatMap(({ options }) => options.contract ?? []));
  return [...contracts].flatMap((contract) => {
    const own = handlers.filter(({ options }) => options.contract === contract);
    const names = own.map(({ type }) => type.name).join(' or ');
    return Object.keys(contractOf(contract)?.methods ?? {})
      .filter((key) => !own.some(({ prototype }) => key in prototype))
      .map(
        (key) =>
          `${contract.name} lists "${key}" under "methods", but ${names} has no such method, so these options apply to nothing here. ` +
          "Use the method's name in the class as the key.",
      );
  });
}

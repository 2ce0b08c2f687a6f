import { contractOf } from '../../protocol/contract.js';
import { needsEncoding } from '../../protocol/types-file/encode.js';
import { openWireTypes, type WireTypes } from '../../protocol/types-file/wire-types.js';
import type { MethodDefinition } from '../method-definition.js';

/** A client converts a generated contract's values by itself. A server does so only with a types file. */
export function unconvertedWarnings({ handler, key, source }: MethodDefinition): string[] {
  const { contract } = handler.options;
  const data = contract && (contractOf(contract)?.wireTypes as WireTypes | undefined);
  const method = data?.methods.find((each) => each.key === key);
  if (!method?.encodes && !(method?.result && needsEncoding(openWireTypes(data!), method.result))) return [];
  return [
    `${source} has a Date, bigint, Set, Map or Uint8Array in ${contract!.name}, which a server converts only with a types file. ` +
      'Run "npx nestjs-jsonrpc types", and pass its rpcTypes as the option "types".',
  ];
}

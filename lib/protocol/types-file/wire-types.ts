import type { NamedType, RpcTypes, TypeNode } from './format.js';
import { TypesFile } from './types-file.js';

/** What `generate` writes as a contract's `wireTypes`. Apps commit it, so every later release must read it. */
export interface WireTypes extends RpcTypes {
  types?: NamedType[];
  /** Only those that have something to convert. */
  methods: WireMethod[];
}

export interface WireMethod {
  /** Its name in the class. */
  key: string;
  /** An argument holds a marked type. */
  encodes?: true;
  /** As much of the type of the result, or of each event, as reviving it needs. */
  result?: TypeNode;
}

/** Throws if a later release wrote them in a format that this one cannot read. */
export function openWireTypes({ version, types = [] }: WireTypes): TypesFile {
  return TypesFile.open({ version, types, handlers: [], contracts: [] } as RpcTypes);
}

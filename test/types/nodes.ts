import type { RpcTypes } from 'nestjs-jsonrpc';
import type {
  MethodEntry,
  NamedType,
  ObjectNode,
  ParamEntry,
  TypeNode,
  TypesData,
} from '../../lib/protocol/types-file/format.js';

export const STRING: TypeNode = { kind: 'string' };
export const NUMBER: TypeNode = { kind: 'number' };
export const DATE: TypeNode = { kind: 'date' };
export const BIGINT: TypeNode = { kind: 'bigint' };
export const BYTES: TypeNode = { kind: 'bytes' };
export const NULL: TypeNode = { kind: 'null' };
export const UNDEFINED: TypeNode = { kind: 'undefined' };
export const UNKNOWN: TypeNode = { kind: 'unknown' };

export const arrayOf = (items: TypeNode): TypeNode => ({ kind: 'array', items });
export const setOf = (items: TypeNode): TypeNode => ({ kind: 'set', items });
export const mapOf = (values: TypeNode): TypeNode => ({ kind: 'map', keys: STRING, values });
export const union = (...of: TypeNode[]): TypeNode => ({ kind: 'union', of });
export const literal = (...values: (string | number | boolean)[]): TypeNode => ({ kind: 'enum', values });
export const ref = (name: string): TypeNode => ({ kind: 'ref', name });

/** A name that ends in `?` is optional. */
function entries(types: Record<string, TypeNode>) {
  return Object.entries(types).map(([key, type]) =>
    key.endsWith('?') ? { name: key.slice(0, -1), optional: true as const, type } : { name: key, type },
  );
}

export function object(members: Record<string, TypeNode>, more: Partial<ObjectNode> = {}): ObjectNode {
  return { kind: 'object', members: entries(members), ...more };
}

/** A param's name may end in `?`, or begin with `...`. */
export function method(key: string, params: Record<string, TypeNode>, result: TypeNode): MethodEntry {
  const described = entries(params).map((param): ParamEntry =>
    param.name.startsWith('...') ? { ...param, name: param.name.slice(3), rest: true } : param,
  );
  return { key, params: described, result };
}

/** A types file with one class, as both a contract and a handler. */
export function typesFile(name: string, methods: MethodEntry[], types: NamedType[] = []): RpcTypes {
  const classes = [{ name, options: {}, methods }];
  const data: TypesData = { version: 1, handlers: classes, contracts: classes, types };
  return data;
}

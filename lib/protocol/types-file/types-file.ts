import { contractOf } from '../contract.js';
import { isRecord } from '../messages.js';
import type { Class } from '../types.js';
import {
  type ClassEntry,
  IDENTITY_OPTIONS,
  type NamedType,
  type RpcTypes,
  type TypeNode,
  TYPES_VERSION,
  type TypesData,
} from './format.js';

export const RUN_TYPES = 'Run "npx nestjs-jsonrpc types".';

export type ResolvedNode = Exclude<TypeNode, { kind: 'ref' }>;
type Identity = { [Option in (typeof IDENTITY_OPTIONS)[number]]?: string };

const opened = new WeakMap<RpcTypes, TypesFile>();

/** The `types` option, opened. */
export class TypesFile {
  readonly #types: ReadonlyMap<string, NamedType>;

  private constructor(readonly data: TypesData) {
    this.#types = new Map(data.types.map((named) => [named.name, named]));
  }

  static open(types: RpcTypes): TypesFile {
    let file = opened.get(types);
    if (!file) opened.set(types, (file = new TypesFile(checked(types))));
    return file;
  }

  named(name: string): NamedType {
    const named = this.#types.get(name);
    if (!named) throw new Error(`The types file is damaged: it lacks the type "${name}". ${RUN_TYPES}`);
    return named;
  }

  resolve(node: TypeNode): ResolvedNode {
    return node.kind === 'ref' ? this.resolve(this.named(node.name).type) : node;
  }

  /** The alternatives of a union, through any references. Any other type is its own only one. */
  branches(node: TypeNode): ResolvedNode[] {
    const resolved = this.resolve(node);
    return resolved.kind === 'union' ? resolved.of.flatMap((branch) => this.branches(branch)) : [resolved];
  }

  /** Whether the type, or any type inside it, passes the test. */
  contains(node: TypeNode, test: (node: ResolvedNode) => boolean, seen = new Set<TypeNode>()): boolean {
    const resolved = this.resolve(node);
    if (seen.has(resolved)) return false;
    seen.add(resolved);
    return test(resolved) || partsOf(resolved).some((part) => this.contains(part, test, seen));
  }

  /** Throws if the file does not have it. */
  contract(type: Class): ClassEntry {
    const options = contractOf(type) ?? {};
    const fits = (entry: ClassEntry): boolean => 'namespace' in entry.options;
    return findClass(this.data.contracts, type.name, options, fits) ?? outOfDate(`it lacks ${type.name}`);
  }
}

export function outOfDate(why: string): never {
  throw new Error(`The types file is out of date: ${why}. ${RUN_TYPES}`);
}

/** Finds a class by its options and its name. `fits` tells apart those of one name, and finds one that has lost its name. */
export function findClass(
  entries: ClassEntry[],
  name: string,
  options: Identity,
  fits: (entry: ClassEntry) => boolean,
): ClassEntry | undefined {
  const agrees = (entry: ClassEntry): boolean =>
    IDENTITY_OPTIONS.every((key) => entry.options[key] === undefined || entry.options[key] === (options[key] ?? null));
  const named = entries.filter((entry) => isRenamed(name, entry.name)).filter(agrees);
  const fitting = named.filter(fits);
  const choices = [fitting.filter((entry) => entry.name === name), fitting, named];
  // A class that is new must not pass for another that merely looks like it.
  const mayBeRenamed = isMinified(name) || Boolean(options.namespace ?? options.path);
  const [first, ...others] =
    choices.find((choice) => choice.length > 0) ?? (mayBeRenamed ? entries.filter(agrees).filter(fits) : []);
  if (others.every(({ methods }) => JSON.stringify(methods) === JSON.stringify(first.methods))) return first;
  throw new Error(
    `The types file has several classes that could be ${name}. Give each a name or a namespace of its own, ` +
      `and let a bundler keep the names of classes. ${RUN_TYPES}`,
  );
}

/** Whether a name at run time is the one that was written, or what a compiler or bundler makes of it to avoid a clash. */
export function isRenamed(actual: string, written: string): boolean {
  const at = actual.includes(written) ? actual.lastIndexOf(written) : -1;
  return at >= 0 && (at === 0 || actual[at - 1] === '_') && /^[$_]?\d*$/.test(actual.slice(at + written.length));
}

export function isMinified(name: string): boolean {
  return name.length <= 3 || name.startsWith('_');
}

function checked(types: RpcTypes): TypesData {
  const version: unknown = isRecord(types) ? types.version : undefined;
  if (typeof version === 'number' && version > TYPES_VERSION) {
    throw new Error(
      `The types file has format ${version}, and this release of nestjs-jsonrpc reads up to ${TYPES_VERSION}. Upgrade nestjs-jsonrpc.`,
    );
  }
  const data = types as TypesData;
  if (version === TYPES_VERSION && [data.handlers, data.contracts, data.types].every(Array.isArray)) return data;
  throw new TypeError(`The option "types" must be the rpcTypes that a types file exports. ${RUN_TYPES}`);
}

function partsOf(node: ResolvedNode): TypeNode[] {
  switch (node.kind) {
    case 'array':
    case 'set':
      return [node.items];
    case 'tuple':
      return node.rest ? [...node.items, node.rest] : node.items;
    case 'map':
      return [node.values];
    case 'object':
      return [...node.members.map(({ type }) => type), ...(node.others ? [node.others] : [])];
    case 'union':
      return node.of;
    case 'toJSON':
      return [node.of];
    default:
      return [];
  }
}

import { contractMethod, contractOf, wireName } from '../../protocol/contract.js';
import type { ClassEntry, MethodEntry, ParamEntry, TypeNode } from '../../protocol/types-file/format.js';
import { jsonKindsOf } from '../../protocol/types-file/json-kinds.js';
import {
  findClass,
  isMinified,
  isRenamed,
  outOfDate,
  RUN_TYPES,
  type TypesFile,
} from '../../protocol/types-file/types-file.js';
import type { RpcType } from '../../protocol/types.js';
import { HANDLER } from '../decorators/rpc-handler.decorator.js';
import type { Handler } from '../handler.explorer.js';
import { defineMethods, type MethodDefinition } from '../method-definition.js';
import type { WrittenParameter } from '../params/parameter-names.js';

/** The classes in decorator metadata that every compiler means in the same way, with their JSON types. */
const CERTAIN_KINDS = new Map<unknown, string>([
  [String, 'string'],
  [Number, 'number'],
  [Boolean, 'boolean'],
  [Array, 'array'],
]);

/**
 * What the types file has on a handler's methods, by key. Throws if it lacks one. An object that was registered need not
 * be in the file.
 */
export function methodEntries(
  file: TypesFile,
  handler: Handler,
  definitions: readonly MethodDefinition[],
): Map<string, MethodEntry> {
  const { type, options, prototype, source } = handler;
  const keys = definitions.map(({ key }) => key);
  const hasKeys = ({ methods }: ClassEntry): boolean =>
    methods.every(({ key, isUncertain }) => isUncertain ?? keys.includes(key)) &&
    keys.every((key) => methods.some((method) => method.key === key));
  const marked = HANDLER.get(type);
  const own = marked && findClass(file.data.handlers, type.name, marked, hasKeys);
  if (!own && 'provider' in source && keys.length > 0) {
    throw new Error(
      `The types file is out of date: it lacks ${type.name}. ${RUN_TYPES} If a package provides the class, and the ` +
        `command does not find it, name it anywhere in the app's source: export const handlers = { providers: [${type.name}] }.`,
    );
  }
  const gone = own?.methods.find(({ key, isUncertain }) => !isUncertain && !(key in prototype));
  if (gone) outOfDate(`${type.name}.${gone.key} is gone`);

  const shared = options.contract && file.contract(options.contract);
  const entries = new Map<string, MethodEntry>();
  for (const key of keys) {
    const [entry, promised] = [own, shared].map((owner) => owner?.methods.find((method) => method.key === key));
    if (own && !entry) outOfDate(`it lacks ${type.name}.${key}`);
    // Without a class of its own, the method may have more parameters than the contract, or fewer.
    if (entry ?? promised)
      entries.set(key, entry ? underContract(entry, promised) : { ...promised!, isUncertain: true });
  }
  return entries;
}

/** Clients go by the contract's result, while a handler's own is often a whole entity. */
function underContract(entry: MethodEntry, promised: MethodEntry | undefined): MethodEntry {
  if (!promised) return entry;
  const params = entry.params.map((param, index): ParamEntry => {
    const listed = promised.params.at(index);
    if (!listed || listed.rest !== param.rest) return param;
    return {
      ...param,
      name: param.name ?? listed.name,
      type: param.type?.kind === 'unknown' ? listed.type : param.type,
    };
  });
  return { ...entry, params, result: promised.result };
}

/** Throws where a method's compiled form shows that it has changed since the file was written. */
export function checkParamsAreCurrent(
  file: TypesFile,
  source: string,
  { params }: MethodEntry,
  declared: readonly (RpcType | undefined)[] | undefined,
  written: readonly WrittenParameter[] | undefined,
): void {
  const count = declared?.length ?? written?.length;
  if (count !== params.length) outOfDate(`it has ${params.length} parameters for ${source}, which has ${count}`);
  // A minifier gives short names too, but hardly the same ones in another order.
  const hasSameNames = written?.every((now) => params.some(({ name }) => name === now.name));
  for (const [index, { name, rest, type }] of params.entries()) {
    const now = written?.[index].name;
    if (name && now && !isRenamed(now, name) && (hasSameNames || !isMinified(now)))
      outOfDate(`parameter ${index + 1} of ${source} is "${now}", and no longer "${name}"`);
    if (type && !rest && !couldBe(file, type, CERTAIN_KINDS.get(declared?.[index])))
      outOfDate(`parameter ${index + 1} of ${source} has another type now`);
  }
}

function couldBe(file: TypesFile, type: TypeNode, kind: string | undefined): boolean {
  return kind === undefined || file.branches(type).some((branch) => jsonKindsOf(branch).includes(kind));
}

/** Throws for a method of a contract that none of its handlers serves. `all` are the handlers of every endpoint. */
export function checkContractsAreServed(
  file: TypesFile,
  loaded: readonly Handler[],
  all: () => readonly Handler[],
  excludes: (name: string) => boolean,
): void {
  for (const contract of new Set(loaded.flatMap(({ options }) => options.contract ?? []))) {
    const options = contractOf(contract)!;
    // A method that the contract implements itself runs on the client.
    let missing = file.contract(contract).methods.filter(({ key }) => !(key in contract.prototype));
    missing = missing.filter(({ key }) => !excludes(wireName(options, contractMethod(options, key).name ?? key)));
    const names = new Set<string>();
    for (const handlers of [() => loaded, all]) {
      for (const handler of missing.length > 0 ? handlers() : []) {
        if (handler.options.contract !== contract) continue;
        const served = defineMethods(handler);
        const isServed = (key: string): boolean =>
          served.some(
            (method) =>
              method.key === key || method.names.includes(wireName(options, contractMethod(options, key).name ?? key)),
          );
        missing = missing.filter(({ key }) => !isServed(key));
        names.add(handler.type.name);
      }
    }
    if (missing.length === 0) continue;
    throw new Error(
      `${contract.name} has ${missing.map(({ key }) => key).join(', ')}, which ${[...names].join(' or ')} does not serve. ` +
        'Add the method under @RpcMethod(), or list its name under "exclude". If the contract has it no more, run "npx nestjs-jsonrpc types".',
    );
  }
}

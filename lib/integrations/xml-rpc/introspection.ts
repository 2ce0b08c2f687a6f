import { Call, type Method } from '../../dispatch/call.js';
import type { MethodTable } from '../../dispatch/methods/method-table.js';
import { eraseEnum, looksLikeEnum } from '../../protocol/enums.js';
import { InvalidParamsError } from '../../protocol/errors.js';
import { MULTICALL } from './write-value.js';

const DISCOVER = 'rpc.discover';
const LIST = 'system.listMethods';
const SIGNATURE = 'system.methodSignature';
const HELP = 'system.methodHelp';

const SYSTEM = new Map([
  [LIST, { signature: ['array'], help: 'Lists the names of the methods.' }],
  [SIGNATURE, { signature: ['array', 'string'], help: "Gives a method's signatures, each with the result first." }],
  [HELP, { signature: ['string', 'string'], help: 'Says what a method does.' }],
  [MULTICALL, { signature: ['array', 'array'], help: 'Runs several calls, each given as { methodName, params }.' }],
]);

const TYPES = new Map<unknown, string>([
  [String, 'string'],
  [Number, 'double'],
  [Boolean, 'boolean'],
  [BigInt, 'i8'],
  [Date, 'dateTime.iso8601'],
  [Buffer, 'base64'],
  [Uint8Array, 'base64'],
  [Array, 'array'],
  [Object, 'undef'],
]);

/** Whether the transport answers this name itself. The app's own method of that name, or `exclude`, comes first. */
export function isBuiltIn(table: MethodTable, name: string): boolean {
  return SYSTEM.has(name) && table.named(name).length === 0 && !table.excludes(name);
}

/**
 * Returns the call that answers `system.listMethods` and the like, if the endpoint serves `rpc.discover`. They reveal
 * the same, so guards see them as a call of `rpc.discover`, even guards that decide by the method's name.
 */
export function introspect(table: MethodTable, asked: Call): Call | undefined {
  const discover = isBuiltIn(table, asked.method) && asked.method !== MULTICALL && table.find(DISCOVER);
  if (!discover) return undefined;
  const call = new Call(DISCOVER, undefined, asked.id, asked.idText, asked.caller, asked.format);
  call.target = {
    ...discover,
    invoke: () =>
      discover.runGuards(call).then(() => answerIntrospection(table, asked.method, asked.params as unknown[])),
  };
  return call;
}

function answerIntrospection(table: MethodTable, question: string, [name]: unknown[]): unknown {
  // Without a connection there is nothing to subscribe with.
  const methods = table.list().filter(({ subscription }) => !subscription);
  const builtIn = [...SYSTEM.keys()].filter((each) => isBuiltIn(table, each));
  if (question === LIST) return [...new Set([...methods.map((method) => method.name), ...builtIn])].sort();

  const system = builtIn.includes(name as string) && SYSTEM.get(name as string);
  if (system) return question === HELP ? system.help : [system.signature];
  const overloads = methods.filter((method) => method.name === name);
  if (overloads.length === 0) {
    const errors = [{ param: 'name', pointer: '/0', message: 'name must be the name of a method' }];
    throw new InvalidParamsError(undefined, { errors });
  }
  if (question === HELP) {
    return overloads.flatMap(({ notes }) => [notes.summary ?? [], notes.description ?? []].flat()).join('\n\n');
  }
  // By convention, what is not an array says that no list of signatures can be given.
  return overloads.some(({ params }) => params.some(({ rest }) => rest)) ? 'undef' : overloads.flatMap(signatures);
}

/** Returns a signature for each number of params that the method can be called with. */
function signatures({ params, notes }: Method): string[][] {
  const types = [notes.result, ...params.map(({ type }) => type)].map(typeName);
  const required = params.findLastIndex(({ optional }) => !optional) + 1;
  return types.map((_, count) => types.slice(0, count + 1)).slice(required);
}

function typeName(type: unknown): string {
  if (Array.isArray(type)) return 'array';
  if (looksLikeEnum(type)) return eraseEnum(type) === Object ? 'undef' : typeName(eraseEnum(type));
  return TYPES.get(type) ?? (typeof type === 'function' && !('~standard' in type) ? 'struct' : 'undef');
}

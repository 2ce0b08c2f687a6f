import { contractOf } from '../../protocol/contract.js';
import type { Class } from '../../protocol/types.js';
import { type DecoderOptions, TypeDecoder, TypeMismatch } from '../../protocol/types-file/decode.js';
import { needsEncoding } from '../../protocol/types-file/encode.js';
import type { ClassEntry, MethodEntry, RpcTypes, TypeNode } from '../../protocol/types-file/format.js';
import { outOfDate, TypesFile } from '../../protocol/types-file/types-file.js';
import { openWireTypes, type WireTypes } from '../../protocol/types-file/wire-types.js';

/** What is converted for one method of a contract. */
export interface MethodTypes {
  readonly encodesArguments: boolean;
  /** Revives a result or an event. Missing where the type has nothing to revive. */
  readonly decode?: (value: unknown) => unknown;
}

/** Gives a method's types by its name in the class. It throws if a types file lacks the method. */
export type FindMethodTypes<Found = MethodTypes> = (key: string) => Found;

type FiledMethod = MethodTypes & { readonly entry: MethodEntry };

const generated = new WeakMap<object, FindMethodTypes>();

/** The types that `generate` wrote into a contract, if it had any to write. */
export function generatedTypes(contract: Class): FindMethodTypes | undefined {
  const data = contractOf(contract)?.wireTypes as WireTypes | undefined;
  if (!data || generated.has(data)) return data && generated.get(data);
  const decoder = new TypeDecoder(openWireTypes(data));
  const find = remembering((key): MethodTypes => {
    const { encodes = false, result } = data.methods.find((method) => method.key === key) ?? {};
    return { encodesArguments: encodes, decode: result && resultDecoder(decoder, result, `${contract.name}.${key}`) };
  });
  generated.set(data, find);
  return find;
}

/** The `types` option of a client or a mock. A method is compiled at its first call. */
export class ContractTypes {
  readonly decoder: TypeDecoder;
  readonly #contracts = new WeakMap<Class, FindMethodTypes<FiledMethod>>();

  constructor(types: RpcTypes, options?: DecoderOptions) {
    // A bundler would add a polyfill for the bare name `Buffer`.
    const buffer = (globalThis as { Buffer?: typeof Buffer }).Buffer;
    const toBuffer: DecoderOptions['toBuffer'] =
      buffer && ((bytes) => buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
    this.decoder = new TypeDecoder(TypesFile.open(types), { ...options, toBuffer });
  }

  /** Throws if the file lacks the contract. */
  of(contract: Class): FindMethodTypes<FiledMethod> {
    const known = this.#contracts.get(contract);
    if (known) return known;
    const entry = this.decoder.file.contract(contract);
    const find = remembering((key) => this.#compile(entry, key));
    this.#contracts.set(contract, find);
    return find;
  }

  #compile(contract: ClassEntry, key: string): FiledMethod {
    const source = `${contract.name}.${key}`;
    const entry = contract.methods.find((method) => method.key === key) ?? outOfDate(`it lacks ${source}`);
    return {
      entry,
      encodesArguments: entry.params.some(({ type }) => type && needsEncoding(this.decoder.file, type)),
      decode: resultDecoder(this.decoder, entry.result, source),
    };
  }
}

function remembering<Found>(compile: FindMethodTypes<Found>): FindMethodTypes<Found> {
  const methods = new Map<string, Found>();
  return (key) => methods.get(key) ?? methods.set(key, compile(key)).get(key)!;
}

function resultDecoder(decoder: TypeDecoder, result: TypeNode, source: string): MethodTypes['decode'] {
  const decode = decoder.compile(result);
  if (!decode) return undefined;
  return (value) => {
    try {
      return decode(value);
    } catch (error) {
      if (!(error instanceof TypeMismatch)) throw error;
      throw new TypeError(`The result of ${source} does not fit its type: ${error.pointer || 'it'} ${error.message}`);
    }
  };
}

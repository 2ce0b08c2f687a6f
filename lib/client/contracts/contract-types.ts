import type { Class } from '../../protocol/types.js';
import { type DecoderOptions, TypeDecoder, TypeMismatch } from '../../protocol/types-file/decode.js';
import { needsEncoding } from '../../protocol/types-file/encode.js';
import type { ClassEntry, MethodEntry, RpcTypes } from '../../protocol/types-file/format.js';
import { outOfDate, TypesFile } from '../../protocol/types-file/types-file.js';

/** What the types file says of one method of a contract. */
export interface MethodTypes {
  readonly entry: MethodEntry;
  readonly encodesArguments: boolean;
  /** Revives a result or an event. Missing where the type has nothing to revive. */
  readonly decode?: (value: unknown) => unknown;
}

/** Gives a method's types by its name in the class, and throws if the file lacks it. */
export type FindMethodTypes = (key: string) => MethodTypes;

/** The `types` option of a client or a mock. A method is compiled at its first call. */
export class ContractTypes {
  readonly decoder: TypeDecoder;
  readonly #contracts = new WeakMap<Class, FindMethodTypes>();

  constructor(types: RpcTypes, options?: DecoderOptions) {
    // A bundler would add a polyfill for the bare name `Buffer`.
    const buffer = (globalThis as { Buffer?: typeof Buffer }).Buffer;
    const toBuffer: DecoderOptions['toBuffer'] =
      buffer && ((bytes) => buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
    this.decoder = new TypeDecoder(TypesFile.open(types), { ...options, toBuffer });
  }

  /** Throws if the file lacks the contract. */
  of(contract: Class): FindMethodTypes {
    const known = this.#contracts.get(contract);
    if (known) return known;
    const entry = this.decoder.file.contract(contract);
    const methods = new Map<string, MethodTypes>();
    const find: FindMethodTypes = (key) => methods.get(key) ?? methods.set(key, this.#compile(entry, key)).get(key)!;
    this.#contracts.set(contract, find);
    return find;
  }

  #compile(contract: ClassEntry, key: string): MethodTypes {
    const source = `${contract.name}.${key}`;
    const entry = contract.methods.find((method) => method.key === key) ?? outOfDate(`it lacks ${source}`);
    const decode = this.decoder.compile(entry.result);
    return {
      entry,
      encodesArguments: entry.params.some(({ type }) => type && needsEncoding(this.decoder.file, type)),
      decode:
        decode &&
        ((value) => {
          try {
            return decode(value);
          } catch (error) {
            if (!(error instanceof TypeMismatch)) throw error;
            throw new TypeError(
              `The result of ${source} does not fit its type: ${error.pointer || 'it'} ${error.message}`,
            );
          }
        }),
    };
  }
}

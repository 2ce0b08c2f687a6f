import { resultReviver } from '../client/contracts/contract-call.js';
import { ContractTypes } from '../client/contracts/contract-types.js';
import { describeContract } from '../client/contracts/proxy.js';
import { defaultReviver } from '../client/node/default-reviver.js';
import { contractMethod, type RpcContractOptions } from '../protocol/contract.js';
import { InvalidParamsError } from '../protocol/errors.js';
import { pointerTo } from '../protocol/pointer.js';
import type { Class } from '../protocol/types.js';
import { orUndefined, TypeMismatch } from '../protocol/types-file/decode.js';
import { encodeValue, needsEncoding } from '../protocol/types-file/encode.js';
import type { ParamEntry, RpcTypes } from '../protocol/types-file/format.js';

/** Does to a mock's arguments and results what the way to a server and back would do. */
export class MockWire {
  private readonly described: RpcContractOptions;
  private readonly types: ContractTypes;
  private readonly methods: ReturnType<ContractTypes['of']>;

  constructor(contract: Class, types: RpcTypes) {
    this.described = describeContract(contract);
    this.types = new ContractTypes(types, { checksAll: true });
    this.methods = this.types.of(contract);
  }

  /** The arguments as a handler would get them. Throws the server's error for one of the wrong type. */
  passArguments(key: string, args: unknown[]): unknown[] {
    const { entry, encodesArguments } = this.methods(key);
    const names = contractMethod(this.described, key).params;
    const given = args.slice(0, args.findLastIndex((arg) => arg !== undefined) + 1);
    // By position an `undefined` becomes `null`. By name it is left out.
    const sent = given.map((arg) =>
      names && arg === undefined ? arg : throughJson(encodesArguments ? encodeValue(arg) : arg),
    );
    return this.decodeArguments(entry.params, sent, names);
  }

  /** A result or an event as a client would give it. */
  passResult(key: string, result: unknown): unknown {
    const method = contractMethod(this.described, key);
    if (method.notification) return undefined;
    const typed = this.methods(key);
    const isEncoded = needsEncoding(this.types.decoder.file, typed.entry.result);
    const received = throughJson(isEncoded ? encodeValue(result) : result);
    const revive = resultReviver(method, typed, defaultReviver);
    return revive ? revive(received) : received;
  }

  private decodeArguments(params: ParamEntry[], sent: unknown[], names?: readonly unknown[]): unknown[] {
    const args = [...sent];
    for (const [index, { name = `param${index}`, type, optional, rest }] of params.entries()) {
      const decode = type && this.types.decoder.compile(optional ? orUndefined(type) : type);
      if (!decode) continue;
      try {
        const value = decode(rest ? sent.slice(index) : sent[index]);
        if (rest) args.splice(index, Infinity, ...(value as unknown[]));
        else if (index < sent.length) args[index] = value;
      } catch (error) {
        if (!(error instanceof TypeMismatch)) throw error;
        const wireName = names?.[index];
        const param = typeof wireName === 'string' ? wireName : name;
        const pointer = rest
          ? error.pointer.replace(/^\/(\d+)/, (_match, at: string) => pointerTo('', index + Number(at)))
          : pointerTo('', names ? param : index) + error.pointer;
        const message = `${param}${error.pointer} ${error.message}`;
        throw new InvalidParamsError(undefined, { errors: [{ param, pointer, message }] });
      }
    }
    return args;
  }
}

function throughJson(value: unknown): unknown {
  return JSON.parse(JSON.stringify(value) ?? 'null');
}

import { defer, map, type Observable, type ObservableInput } from 'rxjs';
import { contractProxy, describeContract } from '../client/contracts/proxy.js';
import type { RpcCallOptions } from '../client/options.js';
import { contractMethod } from '../protocol/contract.js';
import type { RpcClass } from '../protocol/types.js';
import type { RpcTypes } from '../protocol/types-file/format.js';
import { MockWire } from './mock-wire.js';

/** What the methods of `mockContract` answer, by their names in the contract. */
export type RpcMockAnswers<Api> = {
  [Key in keyof Api]?: Api[Key] extends (...args: infer Args) => infer Result
    ? (
        ...args: Args
      ) => Result extends Observable<infer Event> ? ObservableInput<Event> : Awaited<Result> | Promise<Awaited<Result>>
    : never;
};

/** A call that a mock received. */
export interface RpcMockCall {
  /** The method's name in the contract's class. */
  method: string;
  args: unknown[];
  /** Present where the call was made through `withOptions`. */
  options?: RpcCallOptions;
}

/**
 * Stands in for a remote service. `calls` lists each call in order, and a method without an answer rejects. With
 * `types`, arguments and results pass through JSON as on the wire, and one of the wrong type fails its call.
 *
 * ```ts
 * const users = mockContract(UsersApi, { find: (id) => ({ id, name: 'Ada' }) });
 * await Test.createTestingModule({ imports: [ShopModule] }).overrideProvider(UsersApi).useValue(users).compile();
 * ```
 */
export function mockContract<Api>(
  contract: RpcClass<Api>,
  answers: NoInfer<RpcMockAnswers<Api>> = {},
  options: RpcTypes | { types?: RpcTypes } = {},
): Api & { readonly calls: RpcMockCall[] } {
  const described = describeContract(contract);
  // Anything but `{ types }` is taken for the file itself, so that a wrong argument is refused and not ignored.
  const isOptions = Object.keys(options).every((key) => key === 'types');
  const types = isOptions ? (options as { types?: RpcTypes }).types : (options as RpcTypes);
  const wire = types === undefined ? undefined : new MockWire(contract, types);
  const calls: RpcMockCall[] = [];
  const invoke = (method: string, sent: unknown[], options: RpcCallOptions | undefined): unknown => {
    const answer = (): unknown => {
      const args = wire ? wire.passArguments(method, sent) : sent;
      calls.push(options ? { method, args, options } : { method, args });
      options?.signal?.throwIfAborted();
      const given = (answers as Record<string, unknown>)[method];
      if (typeof given === 'function') return given.apply(answers, args);
      throw new Error(
        `${contract.name}.${method} was called, and is not set up. Add it to mockContract's second argument`,
      );
    };
    const pass = wire && ((result: unknown): unknown => wire.passResult(method, result));
    if (contractMethod(described, method).subscription) {
      const events = defer(() => answer() as ObservableInput<unknown>);
      return pass ? events.pipe(map(pass)) : events;
    }
    const result = new Promise((resolve) => resolve(answer()));
    return pass ? result.then(pass) : result;
  };
  return contractProxy(contract, invoke, { calls }) as Api & { calls: RpcMockCall[] };
}

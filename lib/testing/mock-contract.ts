import { defer, type Observable, type ObservableInput } from 'rxjs';
import { contractProxy, describeContract } from '../client/contracts/proxy.js';
import type { RpcCallOptions } from '../client/options.js';
import { contractMethod } from '../protocol/contract.js';
import type { Class, MaybePromise } from '../protocol/types.js';

type Answers<Api> = {
  [Key in keyof Api]?: Api[Key] extends (...args: infer Args) => infer Result
    ? (...args: Args) => Result extends Observable<infer Event> ? ObservableInput<Event> : MaybePromise<Awaited<Result>>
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
 * Stands in for a remote service. `calls` lists each call in order, and a method without an answer rejects.
 *
 * ```ts
 * const users = mockContract(UsersApi, { find: (id) => ({ id, name: 'Ada' }) });
 * await Test.createTestingModule({ imports: [ShopModule] }).overrideProvider(UsersApi).useValue(users).compile();
 * ```
 */
export function mockContract<Api>(
  contract: Class<Api>,
  answers: NoInfer<Answers<Api>> = {},
): Api & { readonly calls: RpcMockCall[] } {
  const described = describeContract(contract);
  const calls: RpcMockCall[] = [];
  const invoke = (method: string, args: unknown[], options: RpcCallOptions | undefined): unknown => {
    const answer = (): unknown => {
      calls.push(options ? { method, args, options } : { method, args });
      options?.signal?.throwIfAborted();
      const given = (answers as Record<string, unknown>)[method];
      if (typeof given === 'function') return given.apply(answers, args);
      throw new Error(
        `${contract.name}.${method} was called, and is not set up. Add it to mockContract's second argument`,
      );
    };
    if (contractMethod(described, method).subscription) return defer(() => answer() as ObservableInput<unknown>);
    return new Promise((resolve) => resolve(answer()));
  };
  return contractProxy(contract, invoke, { calls }) as Api & { calls: RpcMockCall[] };
}

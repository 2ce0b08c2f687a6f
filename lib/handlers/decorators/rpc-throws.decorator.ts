import type { RpcClass } from '../../protocol/types.js';
import { MetadataKey } from './metadata.js';

/** How `@RpcThrows` puts an exception on the wire. */
export interface RpcThrowsOptions<Thrown = Error> {
  /** Default: the class's `static code`. */
  code?: number;
  /** Default: the exception's own message. */
  message?: string | ((error: Thrown) => string);
  /** A value, or a function that makes it from the exception. Default: none, or the `data` of an `RpcError`. */
  data?: ((error: Thrown) => unknown) | Record<string, unknown> | readonly unknown[] | string | number | boolean | null;
}

export interface ThrowsMark extends RpcThrowsOptions<unknown> {
  type: RpcClass;
}

export const THROWS = new MetadataKey<ThrowsMark[]>('throws');

/**
 * Says that a method, or each method of a class, may throw this class. The caller gets its code instead of -32603,
 * and the description lists it.
 *
 * ```ts
 * @RpcThrows(EntityNotFoundError, { code: 4040, message: 'No such user' })
 * ```
 */
export function RpcThrows<Thrown>(
  type: RpcClass<Thrown>,
  options: RpcThrowsOptions<Thrown> = {},
): ClassDecorator & MethodDecorator {
  return (target: object, key?: string | symbol): void => {
    THROWS.set([{ ...options, type } as ThrowsMark, ...(THROWS.get(target, key) ?? [])], target, key);
  };
}

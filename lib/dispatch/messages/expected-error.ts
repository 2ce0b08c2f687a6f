import { isProxy } from 'node:util/types';
import { isOwnError, realError, RpcError } from '../../protocol/errors.js';
import { integerCode } from './reply-format.js';

const MEMBERS = ['code', 'message', 'data'];

/**
 * The `RpcError` that was thrown, or `undefined` for any other value. Throws if its code or message is not what a reply
 * needs. Observers and transports read it again later, so one with getters is copied.
 */
export function expectedError(thrown: unknown): RpcError | undefined {
  if (!isOwnError(thrown)) return undefined;
  const error = realError(thrown);
  const { code, message, data } = error;
  integerCode(code);
  if (typeof message !== 'string')
    throw new TypeError(`The message of an RpcError must be a string, but its type is ${typeof message}`);
  const isPlain = !isProxy(error) && MEMBERS.every((key) => Object.getOwnPropertyDescriptor(error, key)?.writable);
  return isPlain ? error : new RpcError(code, message, data);
}

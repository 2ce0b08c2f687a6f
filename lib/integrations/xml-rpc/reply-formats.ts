import { integerCode, type ReplyFormat } from '../../dispatch/messages/reply-format.js';
import type { RpcError } from '../../protocol/errors.js';
import { isRecord } from '../../protocol/messages.js';
import { DECLARATION, replaceForbidden, writeArray, writeValue } from './write-value.js';

/** The whole response to one call. */
export const singleCallFormat: ReplyFormat = {
  result: (_id, value) => methodResponse(writeValue(value)),
  error: (_id, error) => `${DECLARATION}<methodResponse><fault>${fault(error)}</fault></methodResponse>\n`,
};

/** One item in the result of `system.multicall`: the result in an array of its own, or a fault's struct. */
export const multicallItemFormat: ReplyFormat = {
  result: (_id, value) => `<value>${writeArray([writeValue(value)])}</value>`,
  error: (_id, error) => fault(error),
};

export function methodResponse(value: string): string {
  return `${DECLARATION}<methodResponse><params><param>${value}</param></params></methodResponse>\n`;
}

function fault(error: RpcError): string {
  const { code, message, data } = error;
  const detail = detailOf(error);
  const members = {
    faultCode: integerCode(code),
    faultString: replaceForbidden(detail ? `${message}: ${detail}` : message),
  };
  try {
    return writeValue({ ...members, data });
  } catch (cause) {
    // Our own details may quote a character of the caller's that XML cannot hold.
    if (detail) return writeValue(members);
    throw cause;
  }
}

/** Most XML-RPC clients show only the code and the string, and "Invalid params" alone would leave their users guessing. */
function detailOf({ code, data }: RpcError): string | undefined {
  if (![-32700, -32600, -32602].includes(code) || !isRecord(data)) return undefined;
  const details = Array.isArray(data.errors)
    ? data.errors.map((each: unknown) => isRecord(each) && each.message)
    : [data.reason];
  return details.filter((detail) => typeof detail === 'string').join('; ');
}

import { Code, InvalidParamsError, RpcError } from '../../protocol/errors.js';
import { CANCEL, UNSUBSCRIBE } from '../../protocol/messages.js';
import type { Call } from '../call.js';
import type { Method } from '../methods/method-description.js';
import type { Connection } from './connection.js';

export function connectionOf(call: Call): Connection {
  const { connection } = call.caller;
  if (connection) return connection;
  throw new RpcError(Code.NeedsConnection, 'This method needs a connection, such as a WebSocket');
}

/** These have no guards: they can only end what the same connection began. */
function controlMethod(
  name: string,
  source: string,
  param: string,
  run: (connection: Connection, value: unknown) => unknown,
): Method {
  return {
    name,
    source,
    notes: {},
    params: [],
    errors: [],
    control: true,
    admit: () => Promise.resolve(),
    invoke(call) {
      const connection = connectionOf(call);
      const byPosition = Array.isArray(call.params);
      const value = Array.isArray(call.params) ? call.params[0] : call.params?.[param];
      if (value !== undefined) return run(connection, value);
      const errors = [{ param, pointer: byPosition ? '/0' : `/${param}`, message: `${param} is required` }];
      throw new InvalidParamsError(undefined, { errors });
    },
  };
}

/** `{"jsonrpc":"2.0","id":2,"method":"rpc.unsubscribe","params":["0x3f…"]}` gives `true` or `false`. */
export function unsubscribeMethod(name: string, source: string): Method {
  return controlMethod(name, source, 'subscription', (connection, id) => connection.subscriptions.unsubscribe(id));
}

/** `{"jsonrpc":"2.0","method":"$/cancelRequest","params":{"id":7}}` answers call 7 with -32800. */
const cancelMethod = controlMethod(CANCEL, 'the built-in method for cancelling', 'id', (connection, id) => {
  // A custom `json` may have read the number as an object.
  const idText = connection.dispatcher.version2.value(id);
  for (const call of connection.caller.running?.values() ?? []) {
    if (call.refusal || (call.id !== id && call.idText !== idText)) continue;
    call.stop(new RpcError(Code.Cancelled, 'Cancelled'));
    return true;
  }
  return false;
});

export const controlMethods: readonly Method[] = [
  unsubscribeMethod(UNSUBSCRIBE, 'the built-in method for unsubscribing'),
  cancelMethod,
];

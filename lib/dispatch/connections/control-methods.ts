import { CURSOR } from '../../protocol/cursors.js';
import { InvalidParamsError } from '../../protocol/errors.js';
import { CANCEL, UNSUBSCRIBE } from '../../protocol/messages.js';
import type { Method } from '../call.js';
import type { JsonRpc2Format } from '../messages/reply-format.js';
import { type Connection, connectionOf } from './connection.js';

/** A control method has no guards, because it can only act on what the same connection began. */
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
    runGuards: () => Promise.resolve(),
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
function unsubscribeMethod(name: string, source: string): Method {
  return controlMethod(name, source, 'subscription', (connection, id) => connection.subscriptions.unsubscribe(id));
}

/** `{"jsonrpc":"2.0","method":"$/cancelRequest","params":{"id":7}}` answers call 7 with -32800. */
function cancelMethod(format: JsonRpc2Format): Method {
  // The id is also compared as text, because a custom `json` may have read a number as an object.
  return controlMethod(CANCEL, 'the built-in method for cancelling', 'id', ({ caller }, id) =>
    caller.cancel(id, format.value(id)),
  );
}

/** `{"jsonrpc":"2.0","method":"rpc.cursor","params":["0x3f…"]}` has that subscription sent with cursors from now on. */
function cursorMethod(): Method {
  return controlMethod(CURSOR, 'the built-in method for cursors', 'subscription', ({ subscriptions }, id) =>
    subscriptions.askForCursors(id),
  );
}

/** The control methods that every endpoint has. */
export function controlMethods(format: JsonRpc2Format): Method[] {
  return [
    unsubscribeMethod(UNSUBSCRIBE, 'the built-in method for unsubscribing'),
    cancelMethod(format),
    cursorMethod(),
  ];
}

/** The methods, each followed by the control method that its `unsubscribe` option names, unless that is excluded. */
export function withUnsubscribeMethods(
  methods: readonly Method[],
  excludes: (name: string) => boolean = () => false,
): Method[] {
  return methods.flatMap((method) => {
    const name = method.subscription?.unsubscribe;
    if (name === undefined || excludes(name)) return [method];
    return [method, unsubscribeMethod(name, `the unsubscribe option of ${method.source}`)];
  });
}

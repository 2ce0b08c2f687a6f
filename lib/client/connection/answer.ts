import { InternalError, isOwnError, MethodNotFoundError } from '../../protocol/errors.js';
import type { RpcClientOptions } from '../options.js';
import type { MessageCodec, ServerMessage } from '../transport/message-codec.js';

/** Runs a call or notification from the server through `methods`. Resolves to the reply's text, and never rejects. */
export async function answerServerCall(
  message: ServerMessage,
  methods: RpcClientOptions['methods'] = {},
  codec: MessageCodec,
): Promise<string | undefined> {
  // rpc-websockets names its events under "notification".
  const name = (message.method ?? message.notification) as string;
  const { id } = message;
  const wantsReply = id !== undefined && id !== null;
  const method = Object.hasOwn(methods, name) ? (methods[name] as (...params: unknown[]) => unknown) : undefined;
  const reply = (outcome: { result: unknown } | { error: unknown }): string | undefined =>
    wantsReply ? codec.write(codec.reply(id, outcome)) : undefined;
  try {
    try {
      if (!method) throw new MethodNotFoundError();
      const params = codec.value(message.params ?? []);
      return reply({ result: (await method.apply(methods, Array.isArray(params) ? params : [params])) ?? null });
    } catch (error) {
      if (!isOwnError(error)) throw error;
      return reply({ error: error.toJSON() });
    }
  } catch (error) {
    // There is no local caller to throw to, so the error is logged. The server gets only "Internal error", with no
    // details.
    console.error('RpcClient: the method %s failed', JSON.stringify(name), error);
    const canEcho = typeof id === 'string' || typeof id === 'number';
    return canEcho ? reply({ error: new InternalError().toJSON() }) : undefined;
  }
}

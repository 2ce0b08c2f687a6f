import { reviveError, RpcTimeoutError, RpcTransportError } from '../../protocol/errors.js';
import { CANCEL, isErrorCode, isRecord } from '../../protocol/messages.js';
import { MAX_DELAY } from '../../runtime/timers.js';
import type { RpcLimits } from '../limits.js';
import type { JsonRpc2Format } from '../messages/reply-format.js';
import type { Outbox } from './outbox.js';

interface UnansweredCall {
  method: string;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/** The calls that the server has made to one client, until each is answered. */
export class CallsToClient {
  private readonly pending = new Map<string, UnansweredCall>();
  private lastId = 0;

  constructor(
    private readonly format: JsonRpc2Format,
    private readonly limits: RpcLimits,
    private readonly outbox: Outbox,
  ) {}

  async call(
    method: string,
    params: object | undefined,
    options: { timeout?: number; signal?: AbortSignal },
  ): Promise<unknown> {
    const { limits, format } = this;
    const { signal, timeout = limits.timeout } = options;
    signal?.throwIfAborted();
    const id = ++this.lastId;
    const text = format.value({ jsonrpc: '2.0', id, method, params });
    const bytes = Buffer.byteLength(text);
    if (!this.outbox.hasRoom(bytes)) throw new RpcTransportError(`Cannot call ${method}: the client is not reading`);

    const giveUp = (reason: unknown): void => {
      this.pending.get(`${id}`)?.reject(reason);
      this.outbox.send(JSON.stringify({ jsonrpc: '2.0', method: CANCEL, params: { id } }));
    };
    const onAbort = (): void => giveUp(signal?.reason);
    const timer =
      timeout <= MAX_DELAY ? setTimeout(() => giveUp(new RpcTimeoutError(method, timeout)), timeout) : undefined;
    signal?.addEventListener('abort', onAbort);
    try {
      return await new Promise((resolve, reject) => {
        this.pending.set(`${id}`, { method, resolve, reject });
        this.outbox.sendEvent(text, bytes);
      });
    } finally {
      this.pending.delete(`${id}`);
      clearTimeout(timer);
      signal?.removeEventListener('abort', onAbort);
    }
  }

  settle({ id, result, error }: Record<string, unknown>): void {
    const { format } = this;
    const pending = this.pending.get(format.value(id));
    if (!pending) return;
    if (error === undefined || error === null) return pending.resolve(result);
    const code = isRecord(error) ? Number(format.value(error.code)) : NaN;
    if (isRecord(error) && isErrorCode(code) && typeof error.message === 'string') {
      pending.reject(reviveError({ code, message: error.message, data: error.data }));
    } else {
      pending.reject(new RpcTransportError(`The client answered ${pending.method} with a malformed error`));
    }
  }

  rejectAll(): void {
    for (const pending of this.pending.values()) {
      pending.reject(new RpcTransportError(`The connection closed before ${pending.method} was answered`));
    }
  }
}

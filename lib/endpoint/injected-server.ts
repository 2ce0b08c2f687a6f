import type { Observable } from 'rxjs';
import { Caller } from '../dispatch/caller.js';
import type { RpcServerConnectionEvent } from '../dispatch/connections/connection-event.js';
import { handlerOptions, type RpcHandlerOptions } from '../handlers/decorators/rpc-handler.decorator.js';
import { registeredHandler } from '../handlers/handler.explorer.js';
import type { Class } from '../protocol/types.js';
import { type RpcCallInFlight, type RpcHandleOptions, RpcServer, type RpcServerStatus } from './rpc-server.js';
import type { ServedEndpoint } from './served-endpoint.js';

/** The `RpcServer` that an app injects: the public API of a `ServedEndpoint`. */
export class InjectedServer extends RpcServer {
  override readonly connectionEvents: Observable<RpcServerConnectionEvent>;

  constructor(readonly endpoint: ServedEndpoint) {
    super();
    this.connectionEvents = endpoint.parts.connections.events.asObservable();
  }

  async handle(text: string, { signal, ...from }: RpcHandleOptions = {}): Promise<string | undefined> {
    const { loader, parts, title } = this.endpoint;
    if (!loader.hasBegun) throw new Error(`${title} has not started. Await app.init() or app.listen() first.`);
    if (typeof text !== 'string') throw new TypeError('RpcServer.handle takes the text of a message.');
    await loader.idle();
    const caller = new Caller('custom', this.endpoint.newRequest(from));
    const hangUp = (): void => caller.hangUp();
    if (signal?.aborted) hangUp();
    signal?.addEventListener('abort', hangUp);
    try {
      return await parts.dispatcher.answer(parts.reader.parse(text), caller);
    } finally {
      signal?.removeEventListener('abort', hangUp);
    }
  }

  handleHttp(request: object, response: object): Promise<void> {
    return this.endpoint.handleHttp(request, response);
  }

  register(object: object, options: string | Class | RpcHandlerOptions = {}): Promise<void> {
    if (typeof object !== 'object' || object === null) {
      throw new TypeError('RpcServer.register takes an object: pass an instance, not its class.');
    }
    return this.endpoint.loader.register(registeredHandler(object, handlerOptions(options)));
  }

  methods(): string[] {
    return [...new Set(this.endpoint.parts.methods.list().map(({ name }) => name))];
  }

  calls(): RpcCallInFlight[] {
    const now = performance.now();
    const calls = this.endpoint.parts.running.list();
    return calls
      .map(({ method, id, transport, waitingSince }) => ({
        method,
        id,
        transport,
        age: Math.round(now - waitingSince!),
      }))
      .sort((first, second) => second.age - first.age);
  }

  status(): RpcServerStatus {
    const { running, connections } = this.endpoint.parts;
    const { size, subscriptions } = connections;
    return { closing: running.closing, calls: running.size, connections: size, subscriptions };
  }
}

import type { Dispatcher } from 'undici';
import type { PendingConnects } from './pending-connects.js';
import { type CreatePool, type DispatcherRoute, loadPools } from './undici.js';

/**
 * The connections of one route. undici reuses a connection only after a global `setImmediate`, which the fake timers of
 * Jest and Vitest hold back. While those are installed, each request gets a connection of its own.
 */
export class ConnectionPools {
  private keptAlive?: Dispatcher;
  private singleUse?: Dispatcher;
  private streams?: Dispatcher;

  private constructor(
    private readonly create: CreatePool,
    private readonly connections: number | undefined,
  ) {}

  static async load(
    route: DispatcherRoute,
    connects: PendingConnects,
    maxConnections = Infinity,
  ): Promise<ConnectionPools> {
    return new ConnectionPools(
      await loadPools(route, connects),
      maxConnections === Infinity ? undefined : maxConnections,
    );
  }

  dispatch(request: Dispatcher.DispatchOptions, handler: Dispatcher.DispatchHandler): void {
    const { connections } = this;
    const pool = isFake(globalThis.setImmediate)
      ? (this.singleUse ??= this.create({ connections, pipelining: 0 }))
      : (this.keptAlive ??= this.create({ connections }));
    pool.dispatch(request, handler);
  }

  /** An event stream keeps its socket, so under `maxConnections` a few of them would leave none for calls. */
  dispatchStream(request: Dispatcher.DispatchOptions, handler: Dispatcher.DispatchHandler): void {
    (this.streams ??= this.create({ pipelining: 0 })).dispatch(request, handler);
  }

  async close(): Promise<void> {
    const closed = Promise.all([this.keptAlive?.destroy(), this.singleUse?.destroy(), this.streams?.destroy()]);
    // The sockets are already destroyed. undici reports that through `queueMicrotask`, which Jest holds back too.
    if (!isFake(queueMicrotask)) await closed;
  }
}

/** Fake timers have a member `clock`. Comparing with Node's own would take a tracer's wrapper for a fake. */
function isFake(timer: object): boolean {
  return 'clock' in timer;
}

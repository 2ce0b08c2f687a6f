import type { Log } from '../dispatch/log.js';
import type { MethodTable } from '../dispatch/methods/method-table.js';
import type { Handler } from '../handlers/handler.explorer.js';
import type { HandlerMethod, MethodFactory } from '../handlers/method.factory.js';

/** Fills an endpoint's method table from handlers, one after the other, and says in the log what it serves. */
export class MethodLoader {
  private queue: Promise<unknown> = Promise.resolve();
  private readonly unchecked: string[] = [];

  constructor(
    private readonly factory: MethodFactory,
    private readonly table: MethodTable,
    private readonly log: Log,
  ) {}

  load(handler: Handler): Promise<void> {
    const loaded = this.queue.then(async () => this.add(await this.factory.create(handler)));
    this.queue = loaded.catch(() => {});
    return loaded;
  }

  /** Settles when all that was asked for so far is in the table, or has failed. */
  idle(): Promise<unknown> {
    return this.queue;
  }

  /** The warnings on all that was loaded since the last ones. */
  warn(title: string): void {
    if (this.table.list().every(({ name }) => name.startsWith('rpc.'))) {
      this.log.warn(
        `${title} has no methods. Mark a class with @RpcHandler(), its methods with @RpcMethod(), and list it in a module's providers.`,
      );
    }
    if (this.unchecked.length === 0) return;
    this.log.warn(
      `Nothing checks these params, since an interface, a union or a class without class-validator rules leaves nothing to check at run time: ${this.unchecked.splice(0).join(', ')}. ` +
        'Use a DTO class or @RpcParam({ schema }), or say that any value is meant with @RpcParam({ type: Object }).',
    );
  }

  private add(methods: readonly HandlerMethod[]): void {
    this.table.addAll(methods);
    for (const method of methods) {
      this.log.log(`Mapped {${method.name}} ${method.subscription ? 'subscription' : 'method'} to ${method.source}`);
      if (method.unchecked.length > 0) this.unchecked.push(`${method.name}(${method.unchecked.join(', ')})`);
    }
  }
}

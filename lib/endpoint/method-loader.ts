import type { Method } from '../dispatch/call.js';
import { withUnsubscribeMethods } from '../dispatch/connections/control-methods.js';
import type { Log } from '../dispatch/log.js';
import { MethodTable } from '../dispatch/methods/method-table.js';
import { strayKeyWarnings } from '../handlers/contract-keys.js';
import type { Handler } from '../handlers/handler.explorer.js';
import type { HandlerMethod, MethodFactory } from '../handlers/method.factory.js';
import type { Class } from '../protocol/types.js';

/** Fills an endpoint's method table from handlers, one after the other, and logs what it serves. */
export class MethodLoader {
  private phase: 'created' | 'starting' | 'started' = 'created';
  private queue: Promise<unknown> = Promise.resolve();
  /** Objects that were registered before the app's global enhancers were known. */
  private readonly waitingForStart: Handler[] = [];
  /** Registrations from the app's lifecycle hooks. The start waits for them, and fails if one does. */
  private readonly duringStart: Promise<void>[] = [];
  private readonly unchecked: string[] = [];
  /** The handlers that were loaded since the last warnings. */
  private readonly loaded: Handler[] = [];
  private readonly classes = new WeakSet<Class>();

  constructor(
    private readonly title: string,
    private readonly factory: MethodFactory,
    private readonly table: MethodTable,
    private readonly log: Log,
  ) {}

  get hasBegun(): boolean {
    return this.phase !== 'created';
  }

  /** Whether a handler of this class was passed to be served. */
  has(type: Class): boolean {
    return this.classes.has(type);
  }

  /** Loads the app's handlers, and the objects that were registered so far. */
  async begin(handlers: readonly Handler[]): Promise<void> {
    this.phase = 'starting';
    await Promise.all([...handlers, ...this.waitingForStart.splice(0)].map((handler) => this.load(handler)));
  }

  /** Waits for the objects that were registered during the start, and logs the warnings. */
  async finish(): Promise<void> {
    await Promise.all(this.duringStart.splice(0));
    this.factory.checkContracts(this.loaded);
    this.phase = 'started';
    this.warn();
  }

  register(handler: Handler): Promise<void> {
    if (this.phase === 'started') return this.load(handler).then(() => this.warn());
    if (this.phase === 'created') return Promise.resolve(void this.waitingForStart.push(handler));
    const loaded = this.load(handler);
    this.duringStart.push(loaded);
    return loaded;
  }

  /** Resolves once every handler that was passed so far is in the table, or has failed. */
  idle(): Promise<unknown> {
    return this.queue;
  }

  /** The methods that are served. Before the start, those that will be served for these handlers. */
  async planned(findOwnHandlers: () => readonly Handler[]): Promise<Method[]> {
    if (this.hasBegun) return this.idle().then(() => this.table.list());
    const table = new MethodTable();
    for (const handler of [...findOwnHandlers(), ...this.waitingForStart])
      table.add(await this.factory.create(handler));
    return table.list();
  }

  private load(handler: Handler): Promise<void> {
    this.classes.add(handler.type);
    const loaded = this.queue.then(async () => {
      this.add(await this.factory.create(handler));
      this.loaded.push(handler);
    });
    this.queue = loaded.catch(() => {});
    return loaded;
  }

  /** Logs the warnings about the methods that were loaded since it last ran. */
  private warn(): void {
    if (this.table.list().every(({ name }) => name.startsWith('rpc.'))) {
      this.log.warn(
        `${this.title} has no methods. Mark a class with @RpcHandler(), its methods with @RpcMethod(), and list it in a module's providers.`,
      );
    }
    for (const warning of strayKeyWarnings(this.loaded.splice(0))) this.log.warn(warning);
    if (this.unchecked.length === 0) return;
    this.log.warn(
      `Nothing checks these params, since an interface, a union, an array's element type or a class without class-validator rules leaves nothing to check at run time: ${this.unchecked.splice(0).join(', ')}. ` +
        'Run "npx nestjs-jsonrpc types", and pass its rpcTypes as the option "types". Or use a DTO class, @RpcParam({ type: [Element] }) or @RpcParam({ schema }), or say that any value is meant with @RpcParam({ type: Object }).',
    );
  }

  private add(methods: readonly HandlerMethod[]): void {
    this.table.add(withUnsubscribeMethods(methods, (name) => this.table.excludes(name)));
    for (const method of methods) {
      this.log.log(`Mapped {${method.name}} ${method.subscription ? 'subscription' : 'method'} to ${method.source}`);
      for (const warning of method.warnings) this.log.warn(warning);
      if (method.unchecked.length > 0) this.unchecked.push(`${method.name}(${method.unchecked.join(', ')})`);
    }
  }
}

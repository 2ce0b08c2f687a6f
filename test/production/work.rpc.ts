import { once } from 'node:events';
import { RpcCall, RpcContext, RpcHandler, RpcMethod, RpcSubscription } from 'nestjs-jsonrpc';
import { finalize, NEVER } from 'rxjs';

/** Calls that run until the test lets them end. */
@RpcHandler('work')
export class WorkRpc {
  readonly events: string[] = [];
  private readonly gates = new Map<string, () => void>();

  release(name: string) {
    this.gates.get(name)!();
  }

  /** Ignores its signal, but notes when it aborts. */
  @RpcMethod()
  async hold(name: string, @RpcContext() call: RpcCall) {
    this.events.push(`${name} started`);
    void once(call.signal, 'abort').then(() => this.events.push(`${name} aborted`));
    await new Promise<void>((resolve) => this.gates.set(name, resolve));
    this.events.push(`${name} ended`);
    return name;
  }

  @RpcMethod({ timeout: 40 })
  brief(@RpcContext() call: RpcCall) {
    return this.hold('brief', call);
  }

  @RpcMethod()
  left(@RpcContext() call: RpcCall) {
    return call.deadline - Date.now();
  }

  @RpcMethod({ timeout: 500_000 })
  patient(@RpcContext() call: RpcCall) {
    return this.left(call);
  }

  @RpcMethod()
  stream() {
    return NEVER.pipe(finalize(() => this.events.push('stream unsubscribed')));
  }

  @RpcSubscription()
  watch() {
    return this.stream();
  }
}

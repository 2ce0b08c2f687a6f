import { RpcHandler, RpcMethod } from 'nestjs-jsonrpc';

/** Calls that hold slots and memory for as long as the test wants. Each notes its name when it starts. */
@RpcHandler()
export class LoadRpc {
  readonly started: string[] = [];
  private readonly gates = new Map<string, () => void>();

  release(name: string) {
    this.gates.get(name)!();
  }

  /** The budget of bytes is the whole process's, so a handler that never ended would spoil the next test. */
  onModuleDestroy() {
    for (const open of this.gates.values()) open();
  }

  /** Runs until it is released, whatever its signal says. */
  @RpcMethod()
  async hold(name: string, ballast = '') {
    await new Promise<void>((resolve) => {
      this.gates.set(name, resolve);
      this.started.push(name);
    });
    return ballast.length;
  }

  @RpcMethod({ timeout: 30 })
  overrun(name: string, ballast = '') {
    return this.hold(name, ballast);
  }

  @RpcMethod()
  note(name: string, ballast = '') {
    this.started.push(name);
    return ballast.length;
  }

  @RpcMethod()
  async fail(name: string, ballast = '') {
    throw new Error(`Failed with ${await Promise.resolve(this.note(name, ballast))} characters`);
  }

  @RpcMethod()
  produce(name: string, length: number) {
    this.started.push(name);
    return 'x'.repeat(length);
  }
}

export const ballast = (length: number) => 'x'.repeat(length);

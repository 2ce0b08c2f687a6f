import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';
import { type ExecutionContext, UseGuards } from '@nestjs/common';
import { RpcCall, RpcContext, RpcHandler, RpcMethod, RpcSubscription, type RpcServerOptions } from 'nestjs-jsonrpc';
import { of } from 'rxjs';
import { type Adapter, startApp } from '../support/apps.js';
import { DemoRpc } from '../support/demo.rpc.js';
import { PYTHON } from './client-programs.js';

const tokenGuard = {
  canActivate: (context: ExecutionContext) =>
    context.switchToHttp().getRequest().headers.authorization === 'Bearer good',
};

@RpcHandler()
class ConversationRpc {
  readonly notes: string[] = [];

  @RpcMethod()
  note(text: string) {
    this.notes.push(text);
  }

  @RpcMethod()
  @UseGuards(tokenGuard)
  secret() {
    return 'open';
  }

  @RpcMethod()
  ask(@RpcContext() call: RpcCall) {
    call.connection!.notify('progress', ['asking']);
    return call.connection!.call('double', [21]);
  }

  @RpcMethod()
  async hang(@RpcContext() call: RpcCall) {
    this.notes.push('started');
    await once(call.signal, 'abort');
    this.notes.push('aborted');
  }

  @RpcSubscription()
  count() {
    return of(1, 2);
  }
}

/** Our server, and the notes that its notifications have left. */
export async function startServer(rpc: RpcServerOptions = {}, adapter?: Adapter) {
  const { app, url, port } = await startApp({ adapter, rpc, providers: [DemoRpc, ConversationRpc] });
  return { url, port, notes: app.get(ConversationRpc).notes };
}

/** Runs a Python client, and gives the JSON that it prints. */
export async function python(script: string, address: string | number): Promise<unknown> {
  const env = { ...process.env, no_proxy: '127.0.0.1' };
  const { stdout } = await promisify(execFile)(PYTHON, ['-c', script, String(address)], { env, timeout: 60_000 });
  return JSON.parse(stdout);
}

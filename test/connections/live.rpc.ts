import { setTimeout as sleep } from 'node:timers/promises';
import { type CanActivate, type ExecutionContext, UseGuards } from '@nestjs/common';
import { RpcCall, RpcContext, RpcError, RpcHandler, RpcMethod, RpcSubscription } from 'nestjs-jsonrpc';
import { concat, NEVER, of, range, throwError } from 'rxjs';

class LoggedIn implements CanActivate {
  canActivate(context: ExecutionContext) {
    return RpcCall.from(context)?.connection?.state.name !== undefined;
  }
}

/** The methods that the transcripts of connections use. */
@RpcHandler()
export class LiveRpc {
  @RpcSubscription()
  count(to: number) {
    return range(1, to);
  }

  @RpcSubscription()
  async *spell(word: string) {
    yield* word;
  }

  @RpcSubscription()
  breaks() {
    return concat(
      of('first'),
      throwError(() => new RpcError(4002, 'Feed lost')),
    );
  }

  @RpcSubscription({ name: 'eth_subscribe', notification: 'eth_subscription', unsubscribe: 'eth_unsubscribe' })
  heads() {
    return concat(of('head'), NEVER);
  }

  @RpcSubscription()
  @UseGuards(LoggedIn)
  secrets(topic: string) {
    return of(topic);
  }

  @RpcMethod()
  login(name: string, @RpcContext() call: RpcCall) {
    call.connection!.state.name = name;
    call.connection!.notify('welcome', [name]);
  }

  @RpcMethod()
  async ask(@RpcContext() call: RpcCall) {
    return `you said ${await call.connection!.call<string>('confirm', ['Sure?'])}`;
  }

  @RpcMethod()
  hang(@RpcContext() call: RpcCall) {
    console.log('This line is no message');
    return sleep(60_000, undefined, { signal: call.signal });
  }

  @RpcMethod()
  leave(@RpcContext() call: RpcCall) {
    call.connection!.close();
    return 'bye';
  }
}

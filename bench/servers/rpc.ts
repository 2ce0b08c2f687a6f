import { type ModuleMetadata, UseGuards } from '@nestjs/common';
import { JsonRpcModule, RpcHandler, RpcMethod, RpcPubSub, RpcSubscription, webSocket } from 'nestjs-jsonrpc';
import type { Observable } from 'rxjs';
import { TokenGuard } from './token.guard.js';
import { UserDto } from './user.dto.js';

@RpcHandler()
class BenchRpc {
  constructor(private readonly pubSub: RpcPubSub) {}

  @RpcMethod()
  subtract(minuend: number, subtrahend: number): number {
    return minuend - subtrahend;
  }

  @RpcMethod()
  async subtractAsync(minuend: number, subtrahend: number): Promise<number> {
    return minuend - subtrahend;
  }

  @RpcMethod()
  @UseGuards(TokenGuard)
  create(user: UserDto): UserDto {
    return user;
  }

  @RpcSubscription()
  prices(): Observable<unknown> {
    return this.pubSub.topic('prices');
  }

  @RpcMethod()
  fire(price: number): void {
    void this.pubSub.publish('prices', { symbol: 'EUR', price });
  }
}

export const rpcApp = (): ModuleMetadata => ({ imports: [JsonRpcModule.forRoot()], providers: [BenchRpc] });

export const webSocketApp = (): ModuleMetadata => ({
  imports: [JsonRpcModule.forRoot({ transports: [webSocket()] })],
  providers: [BenchRpc],
});

// The server under soak. Prints its port, answers each line of its input with its memory, and closes on SIGTERM.
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { type CanActivate, type ExecutionContext, Module, Req, UseGuards } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { NodeAdapter } from '@nestjs/platform-node';
import { IsInt, IsString } from 'class-validator';
import {
  JsonRpcModule,
  RpcCall,
  RpcContext,
  RpcHandler,
  RpcMethod,
  RpcParam,
  RpcPubSub,
  RpcServer,
  RpcSubscription,
  tcp,
  webSocket,
} from 'nestjs-jsonrpc';
import type { Observable } from 'rxjs';
import { answerLines, liveBytes } from '../processes.js';

class TokenDto {
  @IsInt() token!: number;
  @IsString() note!: string;
}

interface Marked {
  body: { token: number };
  user?: number;
}

/** Puts the call's token on its request, then yields: a request that two calls shared would show as a crossed reply. */
class MarkGuard implements CanActivate {
  async canActivate(context: ExecutionContext): Promise<boolean> {
    const request = context.switchToHttp().getRequest<Marked>();
    request.user = request.body.token;
    return true;
  }
}

const accepted: number[] = [];

@RpcHandler()
class SoakRpc {
  constructor(private readonly pubSub: RpcPubSub) {}

  @RpcMethod()
  plain(token: number): number {
    return token;
  }

  @RpcMethod()
  slow(token: number, ms: number, @RpcContext() call: RpcCall): Promise<number> {
    return sleep(ms, token, { signal: call.signal });
  }

  @RpcMethod()
  @UseGuards(MarkGuard)
  guarded(token: number, @Req() request: Marked): number {
    return request.user === token ? token : -1;
  }

  @RpcMethod()
  dto(value: TokenDto): number {
    return value.token;
  }

  @RpcMethod()
  crash(token: number): never {
    throw new Error(`Crash ${token}`);
  }

  @RpcMethod()
  record(token: number): Promise<number> {
    accepted.push(token);
    return sleep(30, token);
  }

  /** With `weigh`, gives the memory in use while the rows are held. */
  @RpcMethod()
  rows(@RpcParam({ type: [TokenDto] }) rows: TokenDto[], weigh = false): number {
    return weigh ? liveBytes().all + rows.length : rows.length;
  }

  @RpcMethod()
  text(length: number): string {
    return 'x'.repeat(length);
  }

  @RpcSubscription()
  watch(): Observable<unknown> {
    return this.pubSub.topic('ticks');
  }

  @RpcMethod()
  tick(length = 1): Promise<void> {
    return this.pubSub.publish('ticks', 'x'.repeat(length));
  }
}

const [port, socketPath] = process.argv.slice(2);
const transports = socketPath ? [webSocket(), tcp({ path: socketPath })] : [webSocket()];

@Module({ imports: [JsonRpcModule.forRoot({ transports })], providers: [SoakRpc] })
class SoakModule {}

const app = await NestFactory.create(SoakModule, new NodeAdapter(), { logger: false });
const server = (await app.listen(Number(port), '127.0.0.1')) as { address(): AddressInfo };
process.on('SIGTERM', () => void app.close().then(() => console.log(JSON.stringify(accepted))));
console.log(server.address().port);
await answerLines(() => JSON.stringify({ ...liveBytes(), ...app.get(RpcServer).status() }));

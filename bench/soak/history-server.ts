// An instance with its history in Redis. Its arguments are its port and Redis's. Prints a line once it listens.
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  eventStream,
  JsonRpcModule,
  RpcHandler,
  RpcMethod,
  RpcPubSub,
  RpcSubscription,
  webSocket,
} from 'nestjs-jsonrpc';
import { redisPubSub } from 'nestjs-jsonrpc/redis';
import { filter, type Observable } from 'rxjs';

const [port, redisPort] = process.argv.slice(2);

@RpcHandler()
class CounterRpc {
  constructor(private readonly pubSub: RpcPubSub) {}

  @RpcMethod()
  publish(count: number): Promise<void> {
    return this.pubSub.publish('counts', count);
  }

  @RpcSubscription()
  watch(step: number): Observable<number> {
    const counts = this.pubSub.topic<number>('counts');
    return step === 1 ? counts : counts.pipe(filter((count) => count % step === 0));
  }
}

@Module({
  imports: [
    JsonRpcModule.forRoot({
      transports: [eventStream(), webSocket()],
      pubSub: redisPubSub({ url: `redis://127.0.0.1:${redisPort}` }),
      history: true,
    }),
  ],
  providers: [CounterRpc],
})
class HistoryModule {}

await (await NestFactory.create(HistoryModule, { logger: false })).listen(port, '127.0.0.1');
console.log('ready');

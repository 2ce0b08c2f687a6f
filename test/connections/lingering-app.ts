import { setTimeout as sleep } from 'node:timers/promises';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { NodeAdapter } from '@nestjs/platform-node';
import { JsonRpcModule, RpcHandler, RpcMethod, RpcServer, stdio, tcp } from 'nestjs-jsonrpc';

const variant = process.argv[2];

/** Its timer keeps the process alive until the app is closed. */
@RpcHandler()
class Pool {
  private readonly timer = setInterval(() => {}, 1000);

  @RpcMethod()
  async save() {
    await sleep(200);
    console.log('saved');
  }

  onModuleDestroy() {
    console.log('destroyed');
  }

  onApplicationShutdown() {
    console.log('shut down');
    clearInterval(this.timer);
  }
}

const useFactory = () => ({ transports: [stdio()], limits: { shutdownGrace: 1 } });
const second = variant === 'tcp' ? [JsonRpcModule.forRoot({ name: 'tcp', transports: [tcp({ port: 0 })] })] : [];

@Module({ imports: [JsonRpcModule.forRootAsync({ useFactory }), ...second], providers: [Pool] })
class LingeringModule {}

const app =
  variant === 'http'
    ? await NestFactory.create(LingeringModule, new NodeAdapter(), { logger: false })
    : await NestFactory.createApplicationContext(LingeringModule, { logger: false });
if ('listen' in app) await (app as any).listen(0, '127.0.0.1');
if (variant === 'closes itself') process.stdin.on('end', () => void app.close());
if (variant === 'tcp' || variant === 'http') {
  app.get(RpcServer).connectionEvents.subscribe(() => setTimeout(() => console.log('runs on'), 300));
}
console.log('ready');

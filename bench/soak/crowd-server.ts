// The server that crowds are sent at: Express, with default options. Prints its port, and answers each line with its peak memory.
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { type CallHandler, Module, UseInterceptors, UsePipes, ValidationPipe } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Type } from 'class-transformer';
import { IsArray, IsInt, IsOptional, IsString, ValidateNested } from 'class-validator';
import {
  eventStream,
  JsonRpcModule,
  RpcHandler,
  RpcMethod,
  RpcParam,
  RpcPubSub,
  RpcSubscription,
  tcp,
  webSocket,
} from 'nestjs-jsonrpc';
import { map, type Observable } from 'rxjs';
import { z } from 'zod';
import { answerLines } from '../processes.js';

class Line {
  @IsString() sku!: string;
  @IsInt() count!: number;
}

class Note {
  @IsOptional() @IsString() text?: string;
  @IsOptional() @IsInt() rank?: number;
}

class Order {
  @IsOptional() @IsArray() @ValidateNested({ each: true }) @Type(() => Line) lines?: Line[];
  @IsOptional() @IsArray() @ValidateNested({ each: true }) @Type(() => Note) notes?: Note[];
}

const OrderSchema = z.object({ lines: z.array(z.object({ sku: z.string(), count: z.int() })) });

@RpcHandler()
class CrowdRpc {
  constructor(private readonly pubSub: RpcPubSub) {}

  @RpcMethod()
  async ping(): Promise<string> {
    return 'pong';
  }

  /** Keeps its param for a while, as a method that writes to a database does. */
  @RpcMethod()
  async store(@RpcParam({ type: Object }) value: unknown): Promise<string> {
    await sleep(200);
    return typeof value;
  }

  @RpcMethod()
  @UseInterceptors({ intercept: (_: unknown, next: CallHandler) => next.handle().pipe(map((value: unknown) => value)) })
  async linger(): Promise<void> {
    await sleep(60_000);
  }

  @RpcMethod()
  order(order: Order): Promise<string> {
    return this.store(order);
  }

  @RpcMethod()
  @UsePipes(new ValidationPipe({ whitelist: true, transform: true }))
  piped(order: Order): Promise<string> {
    return this.store(order);
  }

  @RpcMethod()
  parsed(@RpcParam({ schema: OrderSchema }) order: unknown): Promise<string> {
    return this.store(order);
  }

  @RpcMethod()
  async read(length: number): Promise<string> {
    await sleep(5);
    return 'x'.repeat(length);
  }

  @RpcSubscription()
  watch(_padding: object[] = []): Observable<unknown> {
    return this.pubSub.topic('ticks');
  }

  @RpcMethod()
  tick(length: number): Promise<void> {
    return this.pubSub.publish('ticks', 'x'.repeat(length));
  }
}

@Module({
  imports: [
    JsonRpcModule.forRoot({ history: true, transports: [eventStream(), webSocket(), tcp({ path: process.argv[2] })] }),
  ],
  providers: [CrowdRpc],
})
class CrowdModule {}

const app = await NestFactory.create(CrowdModule, { logger: false });
const server = (await app.listen(0, '127.0.0.1')) as { address(): AddressInfo };
console.log(server.address().port);
await answerLines(() => process.resourceUsage().maxRSS * 1024);

import type { AddressInfo } from 'node:net';
import {
  Body,
  type CanActivate,
  Controller,
  type ExecutionContext,
  HttpCode,
  Injectable,
  Module,
  Post,
  UseGuards,
  ValidationPipe,
} from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Type } from 'class-transformer';
import { IsBoolean, IsDefined, IsInt, IsString, Length, Max, Min, ValidateNested } from 'class-validator';
import { JsonRpcModule, RpcHandler, RpcMethod, RpcPubSub, RpcSubscription, webSocket } from 'nestjs-jsonrpc';
import type { Observable } from 'rxjs';

class AddressDto {
  @IsString() city!: string;
  @Length(5, 5) zip!: string;
}

class UserDto {
  @Length(3, 50) name!: string;
  @IsInt() @Min(0) @Max(150) age!: number;
  @IsBoolean() active!: boolean;
  @IsDefined() @ValidateNested() @Type(() => AddressDto) address!: AddressDto;
}

@Injectable()
class TokenGuard implements CanActivate {
  canActivate(context: ExecutionContext): boolean {
    return (
      context.switchToHttp().getRequest<{ headers: Record<string, string> }>().headers.authorization === 'Bearer t'
    );
  }
}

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

@Controller()
class BenchController {
  @Post('subtract')
  @HttpCode(200)
  subtract(@Body() body: { minuend: number; subtrahend: number }): { result: number } {
    return { result: body.minuend - body.subtrahend };
  }

  @Post('create')
  @HttpCode(200)
  @UseGuards(TokenGuard)
  create(@Body(new ValidationPipe({ whitelist: true, transform: true })) user: UserDto): UserDto {
    return user;
  }
}

const ADAPTERS = {
  node: async () => new (await import('@nestjs/platform-node')).NodeAdapter(),
  express: async () => new (await import('@nestjs/platform-express')).ExpressAdapter(),
  fastify: async () => new (await import('@nestjs/platform-fastify')).FastifyAdapter(),
};

/** `rest` has no part of this package in it. `rpc` has the default options, and `ws` adds `webSocket()`. */
export async function startNest(kind: string, adapter: string): Promise<number> {
  const rpc = JsonRpcModule.forRoot(kind === 'ws' ? { transports: [webSocket()] } : {});
  @Module(kind === 'rest' ? { controllers: [BenchController] } : { imports: [rpc], providers: [BenchRpc] })
  class BenchModule {}

  const platform = await ADAPTERS[adapter as keyof typeof ADAPTERS]();
  const app = await NestFactory.create(BenchModule, platform, { logger: ['error'] });
  const server = (await app.listen(0, '127.0.0.1')) as { address(): AddressInfo };
  return server.address().port;
}

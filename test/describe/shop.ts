import {
  type CanActivate,
  type ExecutionContext,
  Headers,
  Injectable,
  SetMetadata,
  UnauthorizedException,
} from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { ApiProperty } from '@nestjs/swagger';
import { Type } from 'class-transformer';
import { IsArray, IsEmail, IsInt, IsOptional, IsString, Min, ValidateNested } from 'class-validator';
import {
  RpcCall,
  RpcContext,
  RpcError,
  RpcHandler,
  RpcMethod,
  RpcParam,
  RpcParams,
  RpcSubscription,
  RpcThrows,
} from 'nestjs-jsonrpc';
import { concat, NEVER, Observable, of } from 'rxjs';
import { z } from 'zod';

export const Public = () => SetMetadata('public', true);
export const TOKEN = { authorization: 'Bearer secret' };

@Injectable()
export class TokenGuard implements CanActivate {
  constructor(private readonly reflector: Reflector) {}

  canActivate(context: ExecutionContext) {
    if (this.reflector.get('public', context.getHandler())) return true;
    if (context.switchToHttp().getRequest().headers.authorization === TOKEN.authorization) return true;
    throw new UnauthorizedException();
  }
}

export class Line {
  @IsString() sku!: string;
  @IsInt() @Min(1) count!: number;
}

export class NewOrder {
  @IsEmail() email!: string;
  @IsArray() @ValidateNested({ each: true }) @Type(() => Line) lines!: Line[];
  @IsOptional() @IsString() note?: string;
}

export class Order {
  @ApiProperty({ example: 7 }) id!: number;
  @ApiProperty({ type: [Line] }) lines!: Line[];
}

export class Search {
  @IsInt() limit: number = 10;
  @ApiProperty({ description: 'Words to look for' }) @IsString() text!: string;
}

export class NoSuchOrderError extends RpcError {
  static readonly code = 1001;

  constructor(id: number) {
    super(NoSuchOrderError.code, `No order ${id}`);
  }
}

@RpcHandler('orders')
export class OrdersRpc {
  @RpcMethod({ summary: 'Places an order', result: Order })
  async create(order: NewOrder, @Headers('x-shop') _shop: string, @RpcContext() _call: RpcCall) {
    return { id: 7, lines: order.lines };
  }

  @RpcMethod({
    description: 'Finds **one**',
    tags: ['reading'],
    deprecated: true,
    examples: [{ name: 'The first', params: { full: true, id: 7 }, result: { id: 7, lines: [] } }],
  })
  @RpcThrows(NoSuchOrderError)
  find(@RpcParam({ description: 'Its number' }) id: number, full: boolean = false): Order {
    if (id !== 7) throw new NoSuchOrderError(id);
    return { id, lines: full ? [{ sku: 'a', count: 1 }] : [] };
  }

  @RpcMethod({ result: [String] })
  search(@RpcParams() { text, limit }: Search) {
    return [text, String(limit)];
  }

  @RpcMethod({ result: z.tuple([z.string(), z.number().positive().nullable()]) })
  rate(@RpcParam({ schema: z.enum(['good', 'bad']) }) mark: string) {
    return [mark, null];
  }

  @RpcMethod()
  total(...prices: number[]): number {
    return prices.reduce((sum, price) => sum + price, 0);
  }

  @RpcMethod({ name: 'label', overload: true })
  labelById(id: number): string {
    return `#${id}`;
  }

  @RpcMethod({ name: 'label', overload: true })
  labelByName(name: string): string {
    return name;
  }

  @RpcSubscription({ result: Number })
  watch(from: number, endless: boolean = false): Observable<number> {
    return concat(of(from, from + 1), endless ? NEVER : of());
  }

  @RpcMethod()
  debug(): Observable<string> {
    return of('internal');
  }
}

// Unlike tsc, Vitest's compiler neither emits the type of a rest parameter nor takes a decorator on one.
RpcParam({ type: [Number] })(OrdersRpc.prototype, 'total', 0);

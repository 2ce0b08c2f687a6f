import { Type } from 'class-transformer';
import { IsInt, IsOptional, ValidateNested } from 'class-validator';
import { RpcHandler, RpcMethod, RpcParam } from 'nestjs-jsonrpc';
import { z } from 'zod';

/** How many lines validation has made an instance of, or shown to the schema. */
export const work = { lines: 0 };

class LineDto {
  @IsInt()
  quantity!: number;

  constructor() {
    work.lines++;
  }
}

class OrderDto {
  @ValidateNested({ each: true })
  @Type(() => LineDto)
  lines!: LineDto[];
}

class WishDto {
  @IsOptional()
  @IsInt()
  quantity?: number;
}

class WishListDto {
  @ValidateNested({ each: true })
  @Type(() => WishDto)
  lines!: WishDto[];
}

const wideSchema = z.object(Object.fromEntries(Array.from({ length: 100 }, (_, index) => [`f${index}`, z.string()])));
const filledSchema = z.object(
  Object.fromEntries(Array.from({ length: 20 }, (_, index) => [`f${index}`, z.string().default('')])),
);
const lineSchema = z.preprocess((line) => (work.lines++, line), z.object({ quantity: z.int() }));

/** Each method takes lines in another way, and gives their number. */
@RpcHandler()
export class OrdersRpc {
  @RpcMethod()
  nested(order: OrderDto) {
    return order.lines.length;
  }

  @RpcMethod()
  list(@RpcParam({ type: [LineDto] }) lines: LineDto[]) {
    return lines.length;
  }

  @RpcMethod()
  wide(@RpcParam({ schema: z.object({ lines: z.array(wideSchema) }) }) order: { lines: unknown[] }) {
    return order.lines.length;
  }

  @RpcMethod()
  filled(@RpcParam({ schema: z.object({ lines: z.array(filledSchema) }) }) order: { lines: unknown[] }) {
    return order.lines.length;
  }

  @RpcMethod()
  either(@RpcParam({ schema: z.union([z.string(), z.object({ lines: z.array(wideSchema) })]) }) order: unknown) {
    return typeof order;
  }

  @RpcMethod()
  schema(@RpcParam({ schema: z.object({ lines: z.array(lineSchema) }) }) order: { lines: unknown[] }) {
    return order.lines.length;
  }

  /** An empty line is valid here. */
  @RpcMethod()
  wishes(list: WishListDto) {
    return list.lines.length;
  }
}

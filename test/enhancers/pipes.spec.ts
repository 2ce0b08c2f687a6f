import {
  DefaultValuePipe,
  Injectable,
  NotFoundException,
  ParseArrayPipe,
  ParseBoolPipe,
  ParseEnumPipe,
  ParseIntPipe,
  ParseUUIDPipe,
  type PipeTransform,
  UnprocessableEntityException,
  UsePipes,
  ValidationPipe,
} from '@nestjs/common';
import { Transform } from 'class-transformer';
import { IsInt } from 'class-validator';
import { RpcError, RpcHandler, RpcMethod, RpcParam, RpcParams } from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { shareApp } from '../server/suite.js';
import { ADAPTERS } from '../support/apps.js';
import { DemoRpc, UserDto } from '../support/demo.rpc.js';

class PriceDto {
  @Transform(({ value }) => value * 100)
  @IsInt()
  cents!: number;
}

@RpcHandler()
class PricesRpc {
  @RpcMethod()
  one(price: PriceDto) {
    return [price instanceof PriceDto, price.cents];
  }

  @RpcMethod()
  many(@RpcParam({ type: [PriceDto] }) prices: PriceDto[]) {
    return prices.map(({ cents }) => cents);
  }

  @RpcMethod()
  whole(@RpcParams() price: PriceDto) {
    return price.cents;
  }

  @RpcMethod()
  parsed(@RpcParam({ type: [PriceDto] }, new ParseArrayPipe({ items: PriceDto })) prices: PriceDto[]) {
    return prices.map(({ cents }) => cents);
  }

  @RpcMethod()
  doubled(@RpcParam({ schema: z.number().transform((value) => value * 2) }) count: number) {
    return count;
  }

  @RpcMethod()
  day(at: Date) {
    return at.getUTCDate();
  }
}

describe.each(ADAPTERS)("the app's ValidationPipe on %s", (adapter) => {
  const pipe = new ValidationPipe({ transform: true, whitelist: true, forbidNonWhitelisted: true });
  const app = shareApp({ adapter, providers: [DemoRpc, PricesRpc], configure: (nest) => nest.useGlobalPipes(pipe) });

  it('has each value transformed once', async () => {
    expect(await app.result('one', [{ cents: 2 }])).toEqual([true, 200]);
    expect(await app.result('many', [[{ cents: 2 }]])).toEqual([200]);
    expect(await app.result('whole', { cents: 2 })).toBe(200);
    expect(await app.result('parsed', [[{ cents: 2 }]])).toEqual([200]);
    expect(await app.result('doubled', [2])).toBe(4);
  });

  it('fails with -32602 and pointers, under its own options', async () => {
    const { data } = await app.error('users.create', { user: { name: 'Ada', address: { zip: '1' }, admin: true } });
    expect(data.errors).toEqual([
      { param: 'user', pointer: '/user/admin', message: 'property admin should not exist' },
      { param: 'user', pointer: '/user/address/zip', message: expect.stringContaining('zip must be') },
    ]);
    expect(await app.pointers('many', [[{ cents: 2 }, { cents: 'x' }]])).toEqual(['/0/1/cents']);
    expect(await app.pointers('whole', { cents: 'x' })).toEqual(['/cents']);
  });

  it('leaves the declared types enforced', async () => {
    expect(await app.pointers('subtract', ['x', true])).toEqual(['/0', '/1']);
    expect(await app.pointers('one', [[]])).toEqual(['/0']);
    expect(await app.result('day', ['2030-01-31'])).toBe(31);
    expect(await app.pointers('day', ['31'])).toEqual(['/0']);
    expect(await app.result('greet', ['Ada'])).toBe('friend Ada');
  });
});

class Account {
  balance = 5;
}

@Injectable()
class AccountById implements PipeTransform {
  transform(id: number) {
    if (id !== 1) throw new NotFoundException('No such account');
    return new Account();
  }
}

class OwnTransform extends ValidationPipe {
  readonly #seen: unknown[] = [];

  override transform(...args: Parameters<ValidationPipe['transform']>) {
    this.#seen.push(args[0]);
    return super.transform(...args);
  }
}

@RpcHandler()
class PipedRpc {
  @RpcMethod()
  parse(
    @RpcParam(ParseIntPipe) id: number,
    @RpcParam('on', ParseBoolPipe) flag: boolean,
    @RpcParam(new ParseEnumPipe({ Red: 'red' })) colour: string,
    @RpcParam({ optional: true }, ParseUUIDPipe) key?: string,
  ) {
    return [id, flag, colour, key];
  }

  @RpcMethod()
  page(@RpcParam(new DefaultValuePipe(10), ParseIntPipe) size: number) {
    return size;
  }

  @RpcMethod()
  total(...numbers: number[]) {
    return numbers;
  }

  @RpcMethod()
  balance(@RpcParam('id', AccountById) account: Account) {
    return account.balance;
  }

  @RpcMethod()
  @UsePipes(new ValidationPipe())
  untransformed(price: PriceDto) {
    return [price instanceof PriceDto, price.cents];
  }

  @RpcMethod()
  @UsePipes(new ValidationPipe({ exceptionFactory: () => new UnprocessableEntityException('No') }))
  factory(user: UserDto) {
    return user;
  }

  @RpcMethod()
  @UsePipes(new ValidationPipe({ exceptionFactory: () => new RpcError(4220, 'No') }))
  ownError(user: UserDto) {
    return user;
  }

  @RpcMethod()
  @UsePipes(new ValidationPipe({ disableErrorMessages: true }))
  silent(user: UserDto) {
    return user;
  }

  @RpcMethod()
  @UsePipes(new OwnTransform())
  subclass(user: UserDto) {
    return user;
  }
}

// Vitest's compiler takes no decorator on a rest parameter.
RpcParam(ParseIntPipe)(PipedRpc.prototype, 'total', 0);

describe.each(ADAPTERS)('pipes on %s', (adapter) => {
  const app = shareApp({ adapter, providers: [PipedRpc] });
  const wrong = [{ name: 'A', address: { zip: '12345' } }];

  it('run before the declared type is enforced', async () => {
    expect(await app.result('parse', { id: '7', on: 'true', colour: 'red' })).toEqual([7, true, 'red', null]);
    expect(await app.result('total', ['1', 2])).toEqual([1, 2]);
  });

  it('fail together, each at its param', async () => {
    expect(await app.pointers('parse', ['x', 'x', 'x', 'x'])).toEqual(['/0', '/1', '/2', '/3']);
    expect(await app.pointers('total', ['1', 'x'])).toEqual(['/1']);
  });

  it('make a param optional by giving its default', async () => {
    expect(await app.result('page')).toBe(10);
    expect(await app.result('page', ['3'])).toBe(3);
  });

  it('may look an entity up, and keep the status of a failure that is not about the form', async () => {
    expect(await app.result('balance', { id: 1 })).toBe(5);
    expect(await app.error('balance', [2])).toEqual({ code: 404, message: 'No such account' });
  });

  it('hand over a plain object where a ValidationPipe does not transform, as for REST', async () => {
    expect(await app.result('untransformed', [{ cents: 2 }])).toEqual([false, 2]);
  });

  it('fail in one shape however a ValidationPipe is set up, unless it makes an RpcError', async () => {
    expect(await app.pointers('factory', wrong)).toEqual(['/0/name']);
    expect(await app.pointers('subclass', wrong)).toEqual(['/0']);
    expect((await app.error('silent', wrong)).data.errors).toEqual([
      { param: 'user', pointer: '/0', message: 'Bad Request' },
    ]);
    expect(await app.error('ownError', wrong)).toEqual({ code: 4220, message: 'No' });
  });
});

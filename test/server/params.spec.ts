import { Body, createParamDecorator, Headers, Ip, Query, Req } from '@nestjs/common';
import { Type } from 'class-transformer';
import { IsInt, IsOptional, IsString, ValidateNested } from 'class-validator';
import {
  RpcCall,
  RpcContext,
  RpcContract,
  RpcHandler,
  type RpcHandlerOf,
  RpcMethod,
  RpcParam,
  RpcParams,
} from 'nestjs-jsonrpc';
import { delay, EMPTY, of } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { ADAPTERS, startApp } from '../support/apps.js';
import { AddressDto, DemoRpc, UserDto } from '../support/demo.rpc.js';
import { shareApp } from './suite.js';

const Tenant = createParamDecorator((_data, context) =>
  Promise.resolve(context.switchToHttp().getRequest().headers['x-tenant']),
);

class SearchDto {
  @IsOptional()
  @IsString()
  text?: string;

  @IsInt()
  page = 1;
}

class RouteDto {
  @ValidateNested({ each: true })
  @Type(() => AddressDto)
  stops!: AddressDto[];
}

@RpcHandler()
class ParamsRpc {
  @RpcMethod()
  typed(count: number, name: string, flag: boolean, list: unknown[]) {
    return [count, name, flag, list];
  }

  @RpcMethod()
  when(at: Date) {
    return at.getTime();
  }

  @RpcMethod()
  named(@RpcParam('user_id') id: number, @RpcParam({ optional: true }) note?: string) {
    return { id, note };
  }

  @RpcMethod()
  clear(@RpcParam({ nullable: true }) note: string = 'kept') {
    return { note };
  }

  @RpcMethod()
  tag(id: number, ...tags: string[]) {
    return [id, tags];
  }

  @RpcMethod()
  visit(@RpcParam({ type: [AddressDto] }) places: AddressDto[]) {
    return places.map((place) => place instanceof AddressDto);
  }

  @RpcMethod()
  route(route: RouteDto) {
    return route.stops.length;
  }

  @RpcMethod()
  instances(user: UserDto) {
    return [user instanceof UserDto, user.address instanceof AddressDto];
  }

  @RpcMethod()
  search(@RpcParams() query: SearchDto) {
    return query;
  }

  @RpcMethod()
  order(@RpcParam({ schema: z.object({ lines: z.array(z.object({ 'a/b': z.string().trim() })) }) }) order: unknown) {
    return order;
  }

  @RpcMethod()
  point(@RpcParams({ schema: z.tuple([z.number(), z.number()]) }) point: number[]) {
    return point;
  }

  @RpcMethod()
  injected(
    @Tenant() tenant: string,
    text: string,
    @Headers('x-tenant') header: string,
    @Ip() ip: string,
    @Query('q') q: string,
    @Req() request: any,
  ) {
    return { tenant, text, header, ip, q, body: request.body, verb: request.method };
  }

  @RpcMethod()
  context(@RpcContext() call: RpcCall, count: number) {
    const { id, method, params, transport, signal, deadline } = call;
    return { id, method, params, transport, count, isOpen: !signal.aborted && deadline > Date.now() };
  }

  @RpcMethod()
  wholeBody(@Body() address: AddressDto) {
    return address;
  }

  @RpcMethod()
  bodyMember(@Body('zip') code: string) {
    return code;
  }

  @RpcMethod()
  observed() {
    return of(1, 2, 3).pipe(delay(1));
  }

  @RpcMethod()
  promisedObservable() {
    return Promise.resolve(EMPTY);
  }
}

// Vitest's compiler takes no decorator on a rest parameter.
RpcParam({ type: [String] })(ParamsRpc.prototype, 'tag', 1);

@RpcContract({
  namespace: 'shop',
  separator: '_',
  methods: { price: { name: 'getPrice', params: [{ header: 'X-Tenant' }, 'sku'] } },
})
abstract class ShopApi {
  abstract price(tenant: string, sku: string): Promise<string>;
}

@RpcHandler(ShopApi)
class ShopRpc implements RpcHandlerOf<ShopApi> {
  @RpcMethod()
  price(tenant: string, sku: string) {
    return `${tenant}/${sku}`;
  }
}

const user = { name: 'Ada', address: { zip: '12345' } };

describe.each(ADAPTERS)('params on %s', (adapter) => {
  const app = shareApp({ adapter, providers: [DemoRpc, ParamsRpc, ShopRpc] });

  it('go by position, and by their names in the source', async () => {
    expect(await app.result('subtract', [9, 4])).toBe(5);
    expect(await app.result('subtract', { subtrahend: 4, minuend: 9 })).toBe(5);
  });

  it('take the name that @RpcParam gives, and no other', async () => {
    expect(await app.result('named', { user_id: 7 })).toEqual({ id: 7 });
    expect(await app.pointers('named', { id: 7 })).toEqual(['/user_id', '/id']);
  });

  it('get their default where they are absent or null, unless nullable', async () => {
    expect(await app.result('greet', ['Ada'])).toBe('friend Ada');
    expect(await app.result('greet', { name: 'Ada', title: null })).toBe('friend Ada');
    expect(await app.result('clear', [])).toEqual({ note: 'kept' });
    expect(await app.result('clear', [null])).toEqual({ note: null });
    expect(await app.pointers('greet', [null, 5])).toEqual(['/0', '/1']);
  });

  it('fill a rest parameter, and point at the element that is wrong', async () => {
    expect(await app.result('tag', [1, 'a', 'b'])).toEqual([1, ['a', 'b']]);
    expect(await app.result('tag', { id: 1, tags: ['a'] })).toEqual([1, ['a']]);
    expect(await app.result('tag', [1])).toEqual([1, []]);
    expect(await app.pointers('tag', [1, 'a', 2])).toEqual(['/2']);
    expect(await app.pointers('tag', { id: 1, tags: ['a', 2] })).toEqual(['/tags/1']);
    expect(await app.pointers('tag', { id: 1, tags: 'a' })).toEqual(['/tags']);
  });

  it('are answered with every fault at once, and never coerced', async () => {
    expect((await app.error('typed', ['1', 1, 'true', {}, 0])).data.errors).toEqual([
      { param: 'count', pointer: '/0', message: 'count must be a number' },
      { param: 'name', pointer: '/1', message: 'name must be a string' },
      { param: 'flag', pointer: '/2', message: 'flag must be true or false' },
      { param: 'list', pointer: '/3', message: 'list must be an array' },
      { param: '4', pointer: '/4', message: 'Unexpected param: the method takes count, name, flag, list' },
    ]);
    expect((await app.error('subtract', { minuend: 1 })).data.errors).toEqual([
      { param: 'subtrahend', pointer: '/subtrahend', message: 'subtrahend is required' },
    ]);
    expect(app.it.log.errors).toEqual([]);
  });

  it('become a Date from ISO 8601 alone', async () => {
    expect(await app.result('when', ['2030-01-31T12:00:00+01:00'])).toBe(Date.UTC(2030, 0, 31, 11));
    expect(await app.result('when', ['2030-01-31T12:00'])).toBe(Date.UTC(2030, 0, 31, 12));
    for (const wrong of ['2030-02-30', '2030-13-01', 'tomorrow', 0])
      expect(await app.pointers('when', [wrong])).toEqual(['/0']);
  });

  it('become instances of their DTO, without the members that it has no rule for', async () => {
    expect(await app.result('instances', [user])).toEqual([true, true]);
    expect(await app.result('users.create', [{ ...user, admin: true }])).toEqual(user);
    expect(await app.result('visit', [[user.address]])).toEqual([true]);
  });

  it('point into a DTO as it was sent', async () => {
    const wrong = { name: 'A', address: { zip: '1' } };
    expect(await app.pointers('users.create', [wrong])).toEqual(['/0/name', '/0/address/zip']);
    expect(await app.pointers('users.create', { user: wrong })).toEqual(['/user/name', '/user/address/zip']);
    expect(await app.pointers('visit', [[user.address, {}, 'x']])).toEqual(['/0/1/zip', '/0/2']);
    expect(await app.pointers('route', [{ stops: [user.address, {}] }])).toEqual(['/0/stops/1/zip']);
  });

  it.each([[[]], [[user]], ['Ada'], [null]])('refuse %j for a DTO', async (value) => {
    expect(await app.pointers('users.create', [value])).toEqual(['/0']);
  });

  it('go as a whole to @RpcParams', async () => {
    expect(await app.result('search', { text: 'a' })).toEqual({ text: 'a', page: 1 });
    expect(await app.result('search')).toEqual({ page: 1 });
    expect(await app.result('search', [])).toEqual({ page: 1 });
    expect((await app.error('search', { page: 'x' })).data.errors).toMatchObject([{ param: 'page', pointer: '/page' }]);
    expect(await app.pointers('search', ['a'])).toEqual(['']);
  });

  it("give the handler a Zod schema's output, and point at its issues", async () => {
    expect(await app.result('order', [{ lines: [{ 'a/b': ' x ' }] }])).toEqual({ lines: [{ 'a/b': 'x' }] });
    expect(await app.pointers('order', { order: { lines: [{ 'a/b': 1 }] } })).toEqual(['/order/lines/0/a~1b']);
    expect(await app.result('point', [1, 2])).toEqual([1, 2]);
    expect(await app.pointers('point', [1, '2'])).toEqual(['/1']);
  });

  it("stand beside Nest's decorators, which take no position and which no caller can supply", async () => {
    expect(await app.result('injected', ['hi'], { 'x-tenant': 'acme' }, '/rpc?q=1')).toEqual({
      tenant: 'acme',
      text: 'hi',
      header: 'acme',
      ip: '127.0.0.1',
      q: '1',
      body: { text: 'hi' },
      verb: 'POST',
    });
    expect(await app.pointers('injected', { text: 'hi', tenant: 'other' })).toEqual(['/tenant']);
    expect(await app.pointers('injected', ['hi', 'other'])).toEqual(['/1']);
  });

  it('stand beside @RpcContext', async () => {
    expect(await app.result('context', [3])).toEqual({
      id: 1,
      method: 'context',
      params: [3],
      transport: 'http',
      count: 3,
      isOpen: true,
    });
  });

  it('reach a method that came from a controller through @Body', async () => {
    expect(await app.result('wholeBody', user.address)).toEqual(user.address);
    expect(await app.pointers('wholeBody', { zip: '1' })).toEqual(['/zip']);
    expect(await app.result('bodyMember', { zip: '1' })).toBe('1');
    expect(await app.result('bodyMember', ['1'])).toBe('1');
  });

  it('follow the names and headers of a contract', async () => {
    expect(await app.result('shop_getPrice', { sku: 'a1' }, { 'x-tenant': 'acme' })).toBe('acme/a1');
  });

  it('list 100 faults at most, each of a bounded length', async () => {
    const many = Array.from({ length: 2000 }, () => ({}));
    const extras = Object.fromEntries(many.map((_, index) => [`${index}`.padEnd(index ? 1 : 50_000, 'x'), 1]));
    for (const [method, params] of [
      ['visit', [many]],
      ['route', [{ stops: many }]],
      ['tag', many],
      ['order', [{ lines: many }]],
      ['nothing', extras],
    ] as const) {
      const { data } = (await app.it.call(method, params)).error;
      expect([data.errors.length, data.truncated]).toEqual([100, true]);
    }
    const { error } = await app.it.call('nothing', { ['x'.repeat(50_000)]: 1 });
    expect(JSON.stringify(error).length).toBeLessThan(3000);
  });

  it('refuse more values for a rest parameter than a call can take', async () => {
    expect((await app.it.call('sum', Array(200_000).fill(1))).error.code).toBe(-32602);
  });

  it("lead to a result that may be an Observable's last value", async () => {
    expect(await app.result('observed')).toBe(3);
    expect(await app.result('promisedObservable')).toBeNull();
  });
});

describe('the options for params', () => {
  const providers = [DemoRpc, ParamsRpc];

  it('drop extra params', async () => {
    const app = await startApp({ rpc: { params: { extra: 'ignore' } }, providers });
    const replies = await app.batch([
      ['named', [1, 'a', 'b']],
      ['named', { user_id: 1, other: 2 }],
      ['named', []],
    ]);
    expect(replies).toMatchObject([
      { result: { id: 1, note: 'a' } },
      { result: { id: 1 } },
      { error: { code: -32602 } },
    ]);
  });

  it('pass undefined for missing params, and still check the others', async () => {
    const app = await startApp({ rpc: { params: { missing: 'ignore' } }, providers });
    expect(await app.batch([['greet'], ['greet', [1]]])).toMatchObject([
      { result: 'friend undefined' },
      { error: { code: -32602 } },
    ]);
  });

  it('go to class-validator', async () => {
    const app = await startApp({ rpc: { validation: { forbidNonWhitelisted: true } }, providers });
    expect((await app.call('users.create', [{ ...user, admin: true }])).error.data.errors).toMatchObject([
      { pointer: '/0/admin' },
    ]);
  });

  it('turn class-validator off, and leave instances and types', async () => {
    const app = await startApp({ rpc: { validation: false }, providers });
    const replies = await app.batch([
      ['instances', [{ address: {} }]],
      ['subtract', ['1', 2]],
    ]);
    expect(replies).toMatchObject([{ result: [true, true] }, { error: { code: -32602 } }]);
  });
});

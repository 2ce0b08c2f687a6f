import { Get, Query } from '@nestjs/common';
import { IsArray, IsInt, IsOptional } from 'class-validator';
import { RpcMethod, RpcParams } from 'nestjs-jsonrpc';
import { Paginate, type PaginateQuery } from 'nestjs-paginate';
import { describe, it } from 'vitest';
import { ADAPTERS } from '../../support/apps.js';
import { ControllerAndHandler, RouteAndMethod } from '../decorators.js';
import { allowed, compareOn, denied, faultsAt, ONLY_CALLS } from '../harness.js';
import { served } from '../trace.js';

class PageDto {
  @IsOptional() @IsInt() page?: number;
  @IsOptional() @IsArray() sortBy?: string[];
}

/** `path` is the route's or the endpoint's. */
const withoutPath = ({ path: _path, ...query }: PaginateQuery) => served(query);

@ControllerAndHandler()
class Cats {
  @RouteAndMethod(Get('cats'))
  declared(
    @Paginate() query: PaginateQuery,
    @Query('page') _page?: number,
    @Query('limit') _limit?: number,
    @Query('sortBy') _sortBy?: string,
    @Query('filter.age') _age?: string,
  ) {
    return withoutPath(query);
  }

  @RouteAndMethod(Get('kittens'))
  undeclared(@Paginate() query: PaginateQuery) {
    return withoutPath(query);
  }

  @RouteAndMethod(Get('origin'))
  origin(@Paginate() { path }: PaginateQuery) {
    return served(new URL(path).origin);
  }

  @RpcMethod()
  byDto(@RpcParams() _page: PageDto, @Paginate() query: PaginateQuery) {
    return withoutPath(query);
  }
}

describe.each(ADAPTERS)('@Paginate() on %s', (adapter) => {
  const app = compareOn({ adapter, controllers: [Cats] });

  it('reads the params that a route declares with @Query', async () => {
    const input = {
      method: 'declared',
      params: { page: 2, limit: 5, sortBy: 'name:DESC', 'filter.age': '$gt:3' },
      route: 'GET /cats?page=2&limit=5&sortBy=name:DESC&filter.age=$gt:3',
    };
    await app.expect(input, allowed({ page: 2, limit: 5, sortBy: [['name', 'DESC']], filter: { age: '$gt:3' } }));
  });

  it('leaves out what the caller leaves out', async () => {
    await app.expect({ method: 'declared', route: 'GET /cats' }, allowed({}));
    await app.expect({ method: 'undeclared', route: 'GET /kittens' }, allowed({}));
  });

  it('reads the params that a DTO declares, lists too', async () => {
    const route = 'GET /cats?page=2&sortBy=age:ASC&sortBy=name:DESC';
    const input = { method: 'byDto', params: { page: 2, sortBy: ['age:ASC', 'name:DESC'] }, route };
    const sortBy = [
      ['age', 'ASC'],
      ['name', 'DESC'],
    ];
    await app.expect(input, allowed({ page: 2, sortBy }));
  });

  it('refuses a page that the method does not declare, rather than serve the first', async () => {
    const input = { method: 'undeclared', params: { page: 2 } };
    await app.expect(input, { ...denied(400), error: faultsAt('/page') }, ONLY_CALLS);
  });

  it("builds its links from the caller's protocol and host", async () => {
    const headers = { host: 'cats.example' };
    await app.expect({ method: 'origin', route: 'GET /origin' }, allowed('http://cats.example'), { headers });
  });
});

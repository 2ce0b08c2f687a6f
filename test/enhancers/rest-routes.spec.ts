import {
  Body,
  Controller,
  DefaultValuePipe,
  Get,
  Param,
  ParseIntPipe,
  Patch,
  Query,
  UseGuards,
  ValidationPipe,
} from '@nestjs/common';
import { RouterModule } from '@nestjs/core';
import { Type } from 'class-transformer';
import { IsInt, IsOptional, IsString, Max, ValidateNested } from 'class-validator';
import { createOpenRpcDocument, RpcContract, RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
import { createTestClient } from 'nestjs-jsonrpc/testing';
import { describe, expect, it } from 'vitest';
import { type AppSetup, request, startApp } from '../support/apps.js';
import { faults, guardOf, outcome } from '../support/enhancers.js';

class Rename {
  @IsString()
  name!: string;
}

class Paging {
  @Type(() => Number)
  @IsInt()
  @Max(50)
  limit!: number;

  @IsOptional()
  @IsString()
  search?: string;
}

@Controller('users')
@RpcHandler()
class Users {
  @Patch(':id')
  @RpcMethod()
  rename(@Param('id', ParseIntPipe) id: number, @Body() dto: Rename, @Query('lang') lang?: string) {
    return { id, dto, lang };
  }

  @Get(':id')
  @RpcMethod()
  @UseGuards(guardOf(({ params }) => (params.id = params.id === 'me' ? 'ann' : params.id) !== 'root'))
  find(@Param('id') id: string, @Query('depth', new DefaultValuePipe(1), ParseIntPipe) depth: number) {
    return [id, depth];
  }

  @Get()
  @RpcMethod()
  list(@Query() paging: Paging) {
    return paging;
  }

  @Get(':id/posts/:post')
  @RpcMethod()
  post(@Param() params: object, @Query('full') full: boolean, @Query('tags') tags: string[], @Query('at') at: number) {
    return { params, full, tags, at };
  }
}

const start = (setup: AppSetup = {}) => startApp({ controllers: [Users], ...setup });
const strict = (app: any) =>
  app.useGlobalPipes(new ValidationPipe({ transform: true, whitelist: true, forbidNonWhitelisted: true }));

describe.each([
  ['with a ValidationPipe', strict],
  ['without one', undefined],
])('a REST route that is a method too, %s', (_name, configure) => {
  it('takes @Param and @Query by name, beside the members of its body', async () => {
    const app = await start({ configure });
    expect(app.log.warnings).toEqual([]);
    expect(outcome(await app.call('rename', { id: 7, name: 'Ada', lang: 'de' }))).toEqual({
      id: 7,
      dto: { name: 'Ada' },
      lang: 'de',
    });
    expect(outcome(await app.call('rename', { id: '7', name: 'Ada' }))).toEqual({ id: 7, dto: { name: 'Ada' } });
    expect(outcome(await app.call('find', { id: 7 }))).toEqual(['7', 1]);
  });

  it('reports every fault with its pointer, and never runs without a parameter of its path', async () => {
    const app = await start({ configure });
    expect(faults(await app.call('rename', { name: 5 }))).toEqual([
      '/id: id is required',
      '/name: name must be a string',
    ]);
    expect(faults(await app.call('rename', { id: 'x', name: 'Ada' }))).toEqual([
      expect.stringMatching(/^\/id: .*numeric/),
    ]);
    for (const params of [undefined, {}, { id: null }, { id: '' }]) {
      expect(faults(await app.call('find', params))).toEqual(['/id: id is required']);
    }
    expect(faults(await app.call('find', ['7']))).toEqual([
      '/id: id is required',
      '/0: Unexpected param: the method takes id, depth',
    ]);
  });

  it('takes scalars only, and lists where the type is an array', async () => {
    const app = await start({ configure });
    for (const id of [{ $ne: 1 }, ['a'], [{}]]) {
      expect(faults(await app.call('find', { id }))).toEqual(['/id: id must be a string, a number, true or false']);
    }
    expect(outcome(await app.call('post', { id: 1, post: 2, full: false, tags: ['a', 1], at: 0.5 }))).toEqual({
      params: { id: '1', post: '2' },
      full: false,
      tags: ['a', '1'],
      at: 0.5,
    });
    expect(faults(await app.call('post', { id: 1, post: 2, at: 'soon' }))).toEqual(['/at: at must be a number']);
  });

  it("makes a DTO of @Query() from the call, and not from the endpoint's URL", async () => {
    const app = await start({ configure });
    expect((await app.post(request('list', { limit: 5 }), {}, '/rpc?search=x&token=1')).body.result).toEqual({
      limit: 5,
    });
    expect(faults(await app.call('list', { limit: 51 }))).toEqual(['/limit: limit must not be greater than 50']);
  });

  it('gives the handler what its guard has checked and changed', async () => {
    const app = await start({ configure });
    const replies = await app.batch([
      ['find', { id: 'me', depth: 2 }],
      ['find', { id: 'root' }],
    ]);
    expect(replies.map(outcome)).toEqual([['ann', 2], 403]);
  });
});

describe('a REST route that is a method too', () => {
  it('shows each value to guards only where the route has it', async () => {
    class Move {
      @IsString()
      orgId!: string;
    }
    let seen: unknown;
    @Controller()
    @RpcHandler()
    class Orgs {
      @Patch(':id')
      @RpcMethod()
      @UseGuards(guardOf(({ params, query }) => ((seen = structuredClone([params, query])), (query.orgId = 'all'))))
      move(@Param('id') id: string, @Body() move: Move, @Query('lang') lang: string) {
        return move;
      }
    }
    const app = await startApp({ controllers: [Orgs] });
    expect(outcome(await app.call('move', { id: 'other', orgId: 'mine', lang: 'de' }))).toEqual({ orgId: 'mine' });
    expect(seen).toEqual([{ id: 'other' }, { lang: 'de' }]);
  });

  it('is named at the start where no call could send its input', async () => {
    class Search extends Paging {
      @ValidateNested()
      range?: Paging;
    }
    @Controller()
    @RpcHandler()
    class Tags {
      @Patch(':id')
      @RpcMethod()
      replace(@Param('id') id: string, @Body() tags: string[]) {}

      @Get()
      @RpcMethod()
      search(@Query() search: Search) {}
    }
    expect((await startApp({ controllers: [Tags] })).log.warnings).toEqual([
      expect.stringContaining('Tags.replace takes "id" by name and its body as an array'),
      expect.stringContaining('cannot give Tags.search the member "range"'),
      expect.stringContaining('replace(the elements of params)'),
    ]);
  });

  it('is described with params by name', async () => {
    const { methods }: any = await createOpenRpcDocument((await start()).app);
    const described = (name: string) => methods.find((method: any) => method.name === name);
    expect(described('rename')).toMatchObject({
      paramStructure: 'by-name',
      params: [
        { name: 'id', required: true, schema: { type: 'number' } },
        { name: 'name', required: true, schema: { type: 'string' } },
        { name: 'lang', required: false, schema: { type: 'string' } },
      ],
    });
    expect(described('list').params).toMatchObject([
      { name: 'limit', required: true, schema: { type: 'integer', maximum: 50 } },
      { name: 'search', required: false },
    ]);
  });

  @Controller('notes')
  @RpcHandler()
  class Notes {
    @Get()
    @RpcMethod()
    notes(@Param('tenant') tenant: string) {
      return tenant ?? 'none';
    }
  }
  class NotesModule {}
  const notes = { module: NotesModule, controllers: [Notes] };
  const underTenant = RouterModule.register([{ path: 'tenants/:tenant', module: NotesModule }]);

  it('gives no caller a say over a @Param that its own path lacks', async () => {
    const app = await startApp({ controllers: [Notes] });
    expect(outcome(await app.call('notes', { tenant: 'b' }))).toBe(-32602);
    expect(app.log.warnings).toEqual([expect.stringContaining("Notes.notes has @Param('tenant')")]);
  });

  it("takes a parameter of RouterModule's prefix by name", async () => {
    const app = await startApp({ imports: [notes, underTenant] });
    expect([await app.call('notes', { tenant: 'b' }), await app.call('notes')].map(outcome)).toEqual(['b', -32602]);
  });

  it("takes a parameter that the endpoint's path has from there alone", async () => {
    const app = await startApp({ imports: [notes, underTenant], rpc: { path: 'tenants/:tenant/rpc' } });
    const { body } = await app.post([request('notes'), request('notes', { tenant: 'b' }, 2)], {}, '/tenants/a/rpc');
    expect(body.map(outcome)).toEqual(['a', -32602]);
    await expect(createTestClient(app.app).call('notes')).rejects.toMatchObject({
      data: { errors: [{ message: "tenant is required in the endpoint's URL" }] },
    });
  });

  it('is named at the start where a call cannot give what the route has', async () => {
    @Controller('orgs/:org')
    @RpcHandler()
    class Reports {
      @Get()
      @RpcMethod()
      list(@Query() query: Record<string, string>) {}
    }
    expect((await startApp({ controllers: [Reports] })).log.warnings).toEqual([
      expect.stringContaining('Reports.list has @Query() of a type that declares no plain members'),
      expect.stringContaining("guards find no request.params.org. Add @Param('org')"),
    ]);
  });

  it('is served under a contract that lists its params', async () => {
    @RpcContract({ namespace: 'users', methods: { rename: { params: ['id', 'name'] } } })
    abstract class UsersApi {
      abstract rename(id: string, name: string): Promise<string[]>;
    }
    @Controller()
    @RpcHandler(UsersApi)
    class Listed {
      @Patch(':id')
      @RpcMethod()
      rename(@Param('id') id: string, @Body('name') name: string) {
        return [id, name];
      }
    }
    const { app } = await startApp({ controllers: [Listed] });
    expect(await createTestClient(app).proxy(UsersApi).rename('7', 'Ada')).toEqual(['7', 'Ada']);
  });
});

import { Body, Controller, Get, NotFoundException, Param, ParseIntPipe, Post, Query } from '@nestjs/common';
import { IsString } from 'class-validator';
import { RpcHandler, RpcMethod, RpcParam, RpcParams } from 'nestjs-jsonrpc';
import { describe, it } from 'vitest';
import { ADAPTERS } from '../support/apps.js';
import { Before, ControllerAndHandler, FromRequest, Guard, RouteAndMethod } from './decorators.js';
import { allowed, compareOn, denied, ONLY_CALLS } from './harness.js';
import { note, served } from './trace.js';

const ANN = { headers: { 'x-user': 'ann' } };
const AUTHORS: Record<string, string> = { 1: 'ann', 2: 'bob' };

// Each lets a request that names nobody pass, as a guard for a whole controller must. That is how they fail open.
const isCaller = (request: any, named: unknown) => named === undefined || named === request.headers['x-user'];
const OwnPath = Guard((request) => isCaller(request, request.params.userId));
const OwnQuery = Guard((request) => isCaller(request, request.query.userId));
const OwnAnywhere = Guard((request) =>
  isCaller(request, request.params.userId ?? request.query.userId ?? request.body?.userId),
);
const NotRoot = Guard(({ params }) => params.id !== '0');
const OwnTeams = Guard(({ query }) => [query.teams ?? []].flat().every((team) => ['1', '2'].includes(team)));
const NoDrafts = Guard(({ query }) => query.drafts !== 'true');
const LoadsArticle = Guard(async (request) => {
  const author = await Promise.resolve(AUTHORS[request.params.id]);
  if (!author) throw new NotFoundException();
  request.article = { id: request.params.id, author };
  return isCaller(request, author);
});
const ShareKey = Guard(({ query }) => query.key === 'shared');

class UserDto {
  @IsString() userId!: string;
}

@Controller()
class MailController {
  @Get('inbox/:userId')
  @OwnPath
  inbox(@Param('userId') userId: string) {
    return served(userId);
  }

  @Get('search')
  @OwnQuery
  search(@Query('userId') userId = 'nobody') {
    return served(userId);
  }

  @Get('transfer/:userId')
  @OwnAnywhere
  transfer(@Param('userId') userId: string) {
    return served(userId);
  }

  @Get('accounts/:id')
  @NotRoot
  account(@Param('id', ParseIntPipe) id: number) {
    return served([id]);
  }

  @Get('report')
  @OwnTeams
  @NoDrafts
  report() {
    return served();
  }

  @Get('articles/:id')
  @LoadsArticle
  article(@FromRequest((request) => request.article) article: object) {
    return served(article);
  }
}

@RpcHandler()
class MailRpc {
  @RpcMethod()
  @OwnPath
  inbox(userId: string) {
    return served(userId);
  }

  @RpcMethod()
  @OwnQuery
  search(userId = 'nobody') {
    return served(userId);
  }

  @RpcMethod()
  @OwnAnywhere
  transfer(@RpcParams() { userId }: UserDto) {
    return served(userId);
  }

  @RpcMethod()
  @OwnPath
  inboxByDto(@RpcParams() { userId }: UserDto) {
    return served(userId);
  }

  @RpcMethod()
  @NotRoot
  account(id: number) {
    return served([id]);
  }

  @RpcMethod()
  @OwnTeams
  @NoDrafts
  report(@RpcParam('teams', { type: [Number] }) _teams: number[], @RpcParam('drafts') _drafts: boolean) {
    return served();
  }

  @RpcMethod()
  @LoadsArticle
  article(@RpcParam('id') _id: number, @FromRequest((request) => request.article) article: object) {
    return served(article);
  }
}

class RenameDto {
  @IsString() name!: string;
}

@ControllerAndHandler()
class Users {
  @RouteAndMethod(Post('users/:userId'))
  @OwnPath
  rename(@Param('userId') userId: string, @Body() { name }: RenameDto) {
    return served([userId, name]);
  }

  @RouteAndMethod(Get('users/:id/posts'))
  posts(@Param('id', ParseIntPipe) id: number, @Query('lang') lang?: string) {
    return served({ id, lang });
  }

  @RouteAndMethod(Get('album'))
  @ShareKey
  album() {
    return served();
  }

  @RouteAndMethod(Get('profiles/:userId'))
  @Before(({ params, headers }) => {
    if (params.userId === 'me') params.userId = headers['x-user'];
  })
  profile(@Param('userId') userId: string) {
    return served(userId);
  }

  @RouteAndMethod(Get('quotes'))
  @Before((request) => {
    // Express 5 parses the query on each read, so an app that changes it has to replace the member.
    const value = { ...request.query, symbol: request.query.symbol.toUpperCase() };
    Object.defineProperty(request, 'query', { value, configurable: true, enumerable: true, writable: true });
  })
  quote(@Query('symbol') symbol: string) {
    return served(symbol);
  }

  @RouteAndMethod(Get('files/:name'))
  @Before(({ params }) => note({ ...params }))
  file(@Param('name') name: string) {
    return served(name);
  }
}

describe.each(ADAPTERS)('params and query on %s', (adapter) => {
  const app = compareOn({ adapter, controllers: [MailController, Users], providers: [MailRpc] });

  it.each([
    ['inbox', 'request.params', '/inbox/'],
    ['inboxByDto', 'request.params', '/inbox/'],
    ['search', 'request.query', '/search?userId='],
    ['transfer', 'params, query and body in turn', '/transfer/'],
  ])('keep %s to its owner, under a guard that reads %s', async (method, _source, path) => {
    const of = (userId: string) => ({ method, params: { userId }, route: `GET ${path}${userId}` });
    await app.expect(of('ann'), allowed('ann'), ANN);
    await app.expect(of('bob'), denied(403), ANN);
  });

  it('show a guard a param that was sent by position', async () => {
    await app.expect({ method: 'inbox', params: ['bob'], route: 'GET /inbox/bob' }, denied(403), ANN);
  });

  it("do not let the URL's query answer for the value that the handler gets", async () => {
    const options = { ...ANN, query: '?userId=ann' };
    await app.expect(
      { method: 'transfer', params: { userId: 'bob' }, route: 'GET /transfer/bob' },
      denied(403),
      options,
    );
    await app.expect({ method: 'search', params: ['bob'] }, denied(403), { ...options, ...ONLY_CALLS });
  });

  it('show each call of a batch or connection its own values', async () => {
    const inputs = ['ann', 'bob', 'ann'].map((id) => ({ method: 'inbox', params: [id], route: `GET /inbox/${id}` }));
    await app.expectSeries(inputs, ['ann', 403, 'ann'], { ...ANN, concurrent: true });
  });

  it('are text, so that a strict comparison denies a number too', async () => {
    await app.expect({ method: 'account', params: [7], route: 'GET /accounts/7' }, allowed([7]));
    await app.expect({ method: 'account', params: [0], route: 'GET /accounts/0' }, denied(403));
  });

  it('show a list as a list of texts, and a boolean as a text', async () => {
    const of = (teams: number[], drafts: boolean) => ({
      method: 'report',
      params: { teams, drafts },
      route: `GET /report?teams=${teams.join('&teams=')}&drafts=${drafts}`,
    });
    await app.expect(of([1, 2], false), allowed('done'));
    await app.expect(of([1, 3], false), denied(403));
    await app.expect(of([1, 2], true), denied(403));
  });

  it('let a guard load the resource that they name, and hand it to the handler', async () => {
    const of = (id: number) => ({ method: 'article', params: [id], route: `GET /articles/${id}` });
    await app.expect(of(1), allowed({ id: '1', author: 'ann' }), ANN);
    await app.expect(of(2), denied(403), ANN);
    await app.expect(of(3), denied(404), ANN);
  });

  it("keep a key in the URL's query, and do not take it from a param that the method lacks", async () => {
    const album = { method: 'album', route: 'GET /album' };
    await app.expect(album, allowed('done'), { query: '?key=shared' });
    await app.expect({ ...album, params: { key: 'shared' } }, denied(403));
  });

  it('reach @Param beside a body, under the guard of the route', async () => {
    const of = (userId: string) => ({
      method: 'rename',
      params: { userId, name: 'Ada' },
      route: `POST /users/${userId}`,
      body: { name: 'Ada' },
    });
    await app.expect(of('ann'), allowed(['ann', 'Ada']), ANN);
    await app.expect(of('bob'), denied(403), ANN);
  });

  it('reach @Param and @Query through their pipes', async () => {
    const of = (params: object, path: string) => ({ method: 'posts', params, route: `GET /users/${path}` });
    await app.expect(of({ id: 7, lang: 'de' }, '7/posts?lang=de'), allowed({ id: 7, lang: 'de' }));
    await app.expect(of({ id: '7' }, '7/posts'), allowed({ id: 7 }));
    await app.expect(of({ id: 'x' }, 'x/posts'), denied(400));
  });

  it('reach @Param as an interceptor has changed them', async () => {
    await app.expect({ method: 'profile', params: { userId: 'me' }, route: 'GET /profiles/me' }, allowed('ann'), ANN);
  });

  it('reach @Query as an interceptor has replaced them', async () => {
    await app.expect({ method: 'quote', params: { symbol: 'abc' }, route: 'GET /quotes?symbol=abc' }, allowed('ABC'));
  });

  it('can be copied for an audit record', async () => {
    await app.expect({ method: 'file', params: { name: 'a' }, route: 'GET /files/a' }, allowed('a', { name: 'a' }));
  });
});

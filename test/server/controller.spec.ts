import { gzipSync } from 'node:zlib';
import {
  All,
  Body,
  Controller,
  Get,
  Injectable,
  Param,
  Post,
  Scope,
  SetMetadata,
  UseGuards,
  VersioningType,
} from '@nestjs/common';
import { APP_GUARD, Reflector, RouterModule } from '@nestjs/core';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import {
  createOpenApiDocument,
  JsonRpcController,
  JsonRpcModule,
  RpcCall,
  RpcHandler,
  RpcMethod,
  tcp,
} from 'nestjs-jsonrpc';
import { request as httpRequest } from 'undici';
import { describe, expect, it } from 'vitest';
import { ADAPTERS, type AppSetup, freePort, notification, request, startApp } from '../support/apps.js';
import { guardOf, middlewareModule, outcome } from '../support/enhancers.js';

@RpcHandler()
class Notes {
  @RpcMethod({ safe: true })
  read(text: string, @Param('tenant') tenant: string) {
    return `${tenant} ${text}`;
  }
}

@Controller('tenants/:tenant/rpc')
class TenantRpc extends JsonRpcController {}

const AT = '/tenants/a/rpc';
const start = (setup: AppSetup) =>
  startApp({ providers: [Notes], controllers: [TenantRpc], rpc: { path: false }, ...setup });

describe.each(ADAPTERS)('a JsonRpcController on %s', (adapter) => {
  it("answers on the wire as the module's own route does", async () => {
    const rpc = { path: 'own/:tenant', get: true, limits: { maxRequestBytes: 2_000_000 } };
    const app = await start({ adapter, rpc });
    const call = JSON.stringify(request('read', ['x']));
    const json = { 'content-type': 'application/json' };
    const inputs: [method: string, body?: string | Buffer, headers?: Record<string, string>, query?: string][] = [
      ['POST', call, json],
      ['POST', '{"jsonrpc":"2.0","id":12345678901234567890,"method":"read","params":["x"]}', json],
      ['POST', JSON.stringify([request('read', ['x'.repeat(1_500_000)]), notification('read', ['x']), 5]), json],
      ['POST', JSON.stringify(notification('read', ['x'])), json],
      ['POST', '{"jsonrpc":', json],
      ['POST', '{"__proto__":{}}', json],
      ['POST', '', json],
      ['POST'],
      ['POST', call],
      ['POST', call, { 'content-type': 'json' }],
      ['POST', call, { 'content-type': 'application/x-www-form-urlencoded' }],
      ['POST', call, { 'content-type': 'text/plain', origin: 'https://other.example' }],
      ['POST', gzipSync(call), { ...json, 'content-encoding': 'gzip' }],
      ['POST', ' '.repeat(2_000_001), json],
      ['PUT', call, json],
      ['GET', undefined, {}, '?method=read&params=["x"]&id=1'],
    ];
    const statuses = [];
    for (const [method, body, headers, query = ''] of inputs) {
      const [own, ofController] = await Promise.all(
        ['/own/a', AT].map(async (path) => {
          const response = await httpRequest(app.origin + path + query, { method, body, headers });
          return [response.statusCode, response.headers['content-type'], await response.body.text()];
        }),
      );
      expect(ofController).toEqual(own);
      statuses.push(own[0]);
    }
    expect(statuses).toEqual([200, 200, 200, 200, 200, 200, 200, 200, 200, 200, 200, 415, 200, 413, 405, 200]);
  });

  it('has its host, its module prefix, its version and the middleware that is bound to its class', async () => {
    @Controller({ path: ':tenant/rpc', host: 'admin.example', version: '2' })
    class AdminRpc extends JsonRpcController {}
    const seen: unknown[] = [];
    const module = middlewareModule((consumer) =>
      consumer
        .apply((_request: any, _response: any, next: any) => (seen.push('middleware'), next()))
        .forRoutes(AdminRpc),
    );
    const app = await start({
      adapter,
      controllers: [],
      imports: [
        { ...module, controllers: [AdminRpc] },
        RouterModule.register([{ path: 'admin', module: module.module }]),
      ],
      configure: (nest) => nest.setGlobalPrefix('api').enableVersioning({ type: VersioningType.URI }),
    });
    const post = (host: string, body: string) =>
      httpRequest(`${app.origin}/api/v2/admin/a/rpc`, {
        method: 'POST',
        body,
        headers: { host, 'content-type': 'application/json' },
      });
    const call = JSON.stringify(request('read', ['x']));
    expect(outcome(await (await post('admin.example', call)).body.json())).toBe('a x');
    expect(outcome(await (await post('admin.example', '{')).body.json())).toBe(-32700);
    expect(seen).toHaveLength(2);
    const elsewhere = await post('www.example', call);
    await elsewhere.body.dump();
    expect(elsewhere.statusCode).toBe(404);
  });

  it('runs its own and the global guards on the request, and then each call has its own', async () => {
    const asked: string[] = [];
    @Injectable({ scope: Scope.REQUEST })
    class Global {
      constructor(private readonly reflector: Reflector) {}

      canActivate(context: any) {
        asked.push(RpcCall.from(context)?.method ?? 'request');
        return this.reflector.get('public', context.getHandler()) === true;
      }
    }
    @Controller('tenants/:tenant/rpc')
    @UseGuards(guardOf(({ params }) => params.tenant === 'a'))
    class Guarded extends JsonRpcController {
      @All()
      @SetMetadata('public', true)
      override handle(incoming: object, response: object) {
        return super.handle(incoming, response);
      }
    }
    const app = await start({
      adapter,
      controllers: [Guarded],
      providers: [Notes, { provide: APP_GUARD, useClass: Global }],
    });
    expect(outcome((await app.post(request('read', ['x']), {}, AT)).body)).toBe(403);
    expect(asked).toEqual(['request', 'read']);
    expect((await app.post(request('read', ['x']), {}, '/tenants/b/rpc')).status).toBe(403);
  });

  it("leaves the bodies of the app's other routes to its parser", async () => {
    @Controller()
    class Forms {
      @Post('tenants/new/rpc')
      create(@Body() form: object) {
        return form;
      }
    }
    const app = await start({ adapter, controllers: [Forms, TenantRpc] });
    const { body } = await app.post(
      'name=a',
      { 'content-type': 'application/x-www-form-urlencoded' },
      '/tenants/new/rpc',
    );
    expect(body).toEqual({ name: 'a' });
  });
});

describe('the start of a JsonRpcController', () => {
  it.each([Scope.DEFAULT, Scope.REQUEST])('finds the endpoint that it names (scope %i)', async (scope) => {
    @RpcHandler({ endpoint: 'admin' })
    class AdminNotes extends Notes {}
    @Controller({ path: ':tenant/admin', scope })
    class AdminRpc extends JsonRpcController {
      override endpoint = 'admin';

      constructor(readonly reflector: Reflector) {
        super();
      }
    }
    const setup = { providers: [AdminNotes], controllers: [AdminRpc] };
    const app = await start({ ...setup, rpc: false, imports: [JsonRpcModule.forRoot({ name: 'admin', path: false })] });
    expect(outcome((await app.post(request('read', ['x']), {}, '/a/admin')).body)).toBe('a x');
    await expect(start({ controllers: [AdminRpc] })).rejects.toThrow(
      'AdminRpc is a controller of the endpoint "admin"',
    );
  });

  it('warns of each other way into its endpoint', async () => {
    const { log } = await start({ rpc: { transports: [tcp({ port: await freePort() })] } });
    expect(log.warnings).toEqual([
      expect.stringContaining("endpoint of TenantRpc by the module's own route /rpc (turn it off with path: false)"),
      expect.stringContaining('endpoint of TenantRpc by the transport "tcp"'),
    ]);
  });

  it('stops where a method declares a param with the name of a parameter of its path', async () => {
    @RpcHandler()
    class Moving {
      @RpcMethod()
      move(tenant: string) {}
    }
    await expect(start({ providers: [Moving] })).rejects.toThrow(
      'Moving.move declares the param "tenant", and the path of TenantRpc has :tenant',
    );
  });

  it('stops where an override has lost the route', async () => {
    @Controller('rpc')
    class Lost extends JsonRpcController {
      override async handle() {}
    }
    await expect(start({ controllers: [Lost] })).rejects.toThrow(
      'Lost overrides handle(), which is then no route. Mark it with @All()',
    );
  });

  it("puts its methods in Swagger's document, and not its catch-all route", async () => {
    @Controller('calls')
    class Calls extends JsonRpcController {}
    const { app } = await start({ controllers: [Calls] });
    const into = SwaggerModule.createDocument(app, new DocumentBuilder().build());
    expect(Object.keys((await createOpenApiDocument(app, { into })).paths)).toEqual(['/calls#read']);
  });
});

describe.each(ADAPTERS)('a handler that is a controller too, on %s', (adapter) => {
  class Audit {
    use(_request: unknown, _response: unknown, next: () => void) {
      next();
    }
  }

  @Controller('users')
  @RpcHandler()
  class Users {
    @Get(':id')
    @RpcMethod()
    find(@Param('id') id: string) {}
  }

  async function warnings(bind: (consumer: any) => unknown, configure?: (app: any) => unknown, rpc = {}) {
    const module = middlewareModule(bind);
    const imports = [
      { ...module, controllers: [Users] },
      RouterModule.register([{ path: 'admin', module: module.module }]),
    ];
    return (await startApp({ adapter, imports, configure, rpc })).log.warnings;
  }

  it('is named at the start where its routes pass middleware that its calls do not', async () => {
    const warning = [expect.stringMatching(/^The routes of Users pass middleware .+ \(Audit\)/)];
    expect(await warnings((consumer) => consumer.apply(Audit).forRoutes(Users))).toEqual(warning);
    expect(await warnings((consumer) => consumer.apply(Audit).forRoutes('admin'))).toEqual(warning);
    expect(
      await warnings(
        (consumer) => consumer.apply(Audit).forRoutes('admin/*rest'),
        (app) => app.setGlobalPrefix('api'),
      ),
    ).toEqual(warning);
    expect(await warnings((consumer) => consumer.apply(Audit).exclude('rpc').forRoutes('{*all}'))).toEqual(warning);
    const transports = [tcp({ port: await freePort() })];
    expect(
      await warnings((consumer) => consumer.apply(Audit).forRoutes(Users, 'rpc'), undefined, { transports }),
    ).toEqual(warning);
    const basicAuth = (_request: unknown, _response: unknown, next: () => void) => next();
    expect(
      await warnings(
        () => {},
        (app) => app.use('/admin', basicAuth),
      ),
    ).toEqual([expect.stringContaining('(basicAuth)')]);
  });

  it('is not named where the endpoint has that middleware too', async () => {
    expect(await warnings((consumer) => consumer.apply(Audit).forRoutes(Users, 'rpc'))).toEqual([]);
    expect(await warnings((consumer) => consumer.apply(Audit).forRoutes('{*all}'))).toEqual([]);
    expect(await warnings((consumer) => consumer.apply(Audit).exclude('admin/users/:id').forRoutes(Users))).toEqual([]);
    const audit = (_request: unknown, _response: unknown, next: () => void) => next();
    expect(await warnings((consumer) => consumer.apply(audit).forRoutes(Users).apply(audit).forRoutes('rpc'))).toEqual(
      [],
    );
  });

  it('is named where it has a host, unless a JsonRpcController with that host is the only way in', async () => {
    @Controller({ host: 'admin.example' })
    @RpcHandler()
    class Admin extends Users {}
    @Controller({ host: 'admin.example', path: 'rpc' })
    class AdminRpc extends JsonRpcController {}
    expect((await startApp({ adapter, controllers: [Admin] })).log.warnings).toEqual([
      expect.stringMatching(/^Admin is bound to the host admin.example/),
    ]);
    expect((await startApp({ adapter, controllers: [Admin, AdminRpc], rpc: { path: false } })).log.warnings).toEqual(
      [],
    );
  });
});

import { execFileSync } from 'node:child_process';
import { Controller, Get, Module } from '@nestjs/common';
import { APP_GUARD, NestFactory } from '@nestjs/core';
import { ApiOkResponse, ApiProperty, DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { parseOpenRPCDocument, validateOpenRPCDocument } from '@open-rpc/schema-utils-js';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { createOpenApiDocument, createOpenRpcDocument, JsonRpcModule, RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
import { describe, expect, it, onTestFinished } from 'vitest';
import { httpAdapter, startApp } from '../support/apps.js';
import { OrdersRpc, Public, TOKEN, TokenGuard } from './shop.js';

const ref = (name: string) => ({ $ref: `#/components/schemas/${name}` });
const info = { title: 'Shop', version: '2.1.0', contact: { email: 'api@example.com' } };
const openRpc = { info, servers: [{ url: 'https://example.com/shop/rpc' }] };
const guard = { provide: APP_GUARD, useClass: TokenGuard };

async function discover() {
  const app = await startApp({ rpc: { openRpc, exclude: ['*.debug'] }, providers: [OrdersRpc] });
  const document = (await app.call('rpc.discover')).result;
  return {
    app,
    document,
    method: (name: string) => document.methods.find((each: any) => each.name === `orders.${name}`),
  };
}

describe('rpc.discover', () => {
  it("gives a document that OpenRPC's own tools accept, without excluded methods", async () => {
    const { document } = await discover();
    expect(validateOpenRPCDocument(document)).toBe(true);
    expect((await parseOpenRPCDocument(structuredClone(document))).methods).toHaveLength(7);
    expect(document).toMatchObject({ openrpc: '1.3.2', info, servers: openRpc.servers });
    expect(JSON.stringify(document)).not.toContain('debug');
  });

  it('describes a method in full', async () => {
    const { document, method } = await discover();
    expect(method('find')).toEqual({
      name: 'orders.find',
      description: 'Finds **one**',
      tags: [{ name: 'reading' }],
      deprecated: true,
      paramStructure: 'either',
      params: [
        { name: 'id', description: 'Its number', required: true, schema: { type: 'number' } },
        { name: 'full', required: false, schema: { type: 'boolean', default: false } },
      ],
      result: { name: 'result', schema: ref('Order') },
      errors: [{ $ref: '#/components/errors/NoSuchOrderError' }],
      examples: [
        {
          name: 'The first',
          params: [
            { name: 'id', value: 7 },
            { name: 'full', value: true },
          ],
          result: { name: 'result', value: { id: 7, lines: [] } },
        },
      ],
    });
    expect(document.components.errors.NoSuchOrderError.code).toBe(1001);
    expect(Object.keys(document.components.schemas).sort()).toEqual(['Line', 'NewOrder', 'Order', 'Search']);
  });

  it('shows no injected parameter, spreads whole params, and marks rest params, overloads and subscriptions', async () => {
    const { method } = await discover();
    expect(method('create').params).toEqual([{ name: 'order', required: true, schema: ref('NewOrder') }]);
    expect(method('search')).toMatchObject({
      paramStructure: 'by-name',
      params: [
        { name: 'text', required: true, description: 'Words to look for' },
        { name: 'limit', required: false, schema: { default: 10 } },
      ],
    });
    expect(method('rate').params[0].schema).toEqual({ type: 'string', enum: ['good', 'bad'] });
    expect(method('total').params).toEqual([
      { name: 'prices', required: false, schema: { type: 'number' }, 'x-rest': true },
    ]);
    expect(method('label')).toMatchObject({
      params: [{ name: 'id' }],
      'x-overloads': [{ params: [{ name: 'name' }] }],
    });
    expect(method('watch')['x-subscription']).toEqual({
      notification: 'orders.watch',
      unsubscribe: 'rpc.unsubscribe',
      event: { name: 'event', schema: { type: 'number' } },
    });
  });

  it('takes no wrapper for the result, and follows methods that are registered later', async () => {
    const app = await startApp({ rpc: { openRpc: true }, providers: [OrdersRpc] });
    const last = async () => (await app.call('rpc.discover')).result.methods.at(-1);
    expect(await last()).toEqual(
      expect.objectContaining({ name: 'orders.debug', result: { name: 'result', schema: {} } }),
    );
    await app.server.register({ ping: () => 'pong' }, 'late');
    expect((await last()).name).toBe('late.ping');
  });

  it('is off by default, stands behind the global guards, and takes decorators', async () => {
    const code = async (rpc: object, headers?: Record<string, string>) =>
      (await (await startApp({ rpc, providers: [OrdersRpc, guard] })).call('rpc.discover', [], headers)).error?.code;
    expect(await code({}, TOKEN)).toBe(-32601);
    expect(await code({ docs: true }, TOKEN)).toBe(-32601);
    expect(await code({ openRpc: { decorators: [Public()] } })).toBeUndefined();
    expect(await code({ openRpc: true })).toBe(401);
    expect(await code({ openRpc: true }, TOKEN)).toBeUndefined();
  });

  it('stops the start on a wrong option', async () => {
    await expect(startApp({ rpc: { openRpc: { title: 'x' } as never } })).rejects.toThrow('there is no option "title"');
    await expect(startApp({ rpc: { path: false, docs: true } })).rejects.toThrow('docs: { path');
  });

  it('loads nothing of describing in an app that leaves it off', () => {
    const loaded = (options: string) => {
      const script = `import { Session } from 'node:inspector';
        const session = new Session();
        session.connect();
        session.on('Debugger.scriptParsed', ({ params }) => /dist.*[/]describ/.test(params.url) && console.log(params.url));
        session.post('Debugger.enable');
        const { NestFactory } = await import('@nestjs/core');
        const { JsonRpcModule } = await import('./dist/index.js');
        await (await NestFactory.createApplicationContext(JsonRpcModule.forRoot(${options}), { logger: false })).close();`;
      return execFileSync(process.execPath, ['--input-type=module', '-e', script], { encoding: 'utf8' });
    };
    expect(loaded('{}')).toBe('');
    expect(loaded('{ openRpc: true }')).toContain('open-rpc.js');
  }, 60_000);
});

describe('in a build step', () => {
  it('gives the same document without starting the app, and each endpoint its own', async () => {
    @RpcHandler({ endpoint: 'admin' })
    class AdminRpc {
      @RpcMethod() wipe() {}
      onModuleInit() {
        throw new Error('The app was started');
      }
    }
    const imports = [
      JsonRpcModule.forRoot({ openRpc, exclude: ['*.debug'] }),
      JsonRpcModule.forRoot({ name: 'admin', path: 'a' }),
    ];
    @Module({ imports, providers: [OrdersRpc, AdminRpc] })
    class AppModule {}
    const app = await NestFactory.create(AppModule, httpAdapter('express'), { logger: false });
    onTestFinished(() => app.close());
    expect(await createOpenRpcDocument(app)).toEqual((await discover()).document);
    expect((await createOpenRpcDocument(app, { endpoint: 'admin' })).methods).toMatchObject([{ name: 'wipe' }]);
  });
});

describe('the OpenAPI view', () => {
  it('prepares requests that the server takes, and both they and the replies fit its schemas', async () => {
    const { app } = await discover();
    const view: any = await createOpenApiDocument(app.app);
    expect(view.servers).toEqual([{ url: 'https://example.com/shop' }]);
    expect(Object.keys(view.paths)).toHaveLength(7);
    const ajv = new Ajv2020({ strict: false, validateFormats: false });
    for (const [path, { post }] of Object.entries<any>(view.paths)) {
      const fits = ({ content }: any, value: unknown) =>
        ajv.validate({ ...content['application/json'].schema, components: view.components }, value);
      for (const { value } of Object.values<any>(post.requestBody.content['application/json'].examples)) {
        const { body } = await app.post(value, {}, path);
        expect([path, body.error?.code]).toEqual([path, path.endsWith('watch') ? -32001 : undefined]);
        expect([fits(post.requestBody, value), fits(post.responses[200], body)]).toEqual([true, true]);
        expect(fits(post.requestBody, { ...value, method: 'other' })).toBe(false);
      }
    }
  });

  it("merges into the app's Swagger document, in its dialect and without replacing its schemas", async () => {
    class Order {
      @ApiProperty() rest!: boolean;
    }
    @Controller('orders')
    class OrdersController {
      @Get() @ApiOkResponse({ type: Order }) list() {}
    }

    const app = await startApp({
      adapter: 'express',
      providers: [OrdersRpc],
      controllers: [OrdersController],
      async configure(nest) {
        nest.setGlobalPrefix('v2');
        const into = SwaggerModule.createDocument(nest, new DocumentBuilder().build());
        SwaggerModule.setup('api', nest, await createOpenApiDocument(nest, { into }));
      },
    });
    const merged: any = await (await fetch(`${app.origin}/api-json`)).json();
    expect(Object.keys(merged.paths)).toEqual(expect.arrayContaining(['/v2/orders', '/v2/rpc#orders.find']));
    const { schemas } = merged.components;
    expect([schemas.Order.required, schemas.RpcOrder.required]).toEqual([['rest'], ['id', 'lines']]);
    expect(JSON.stringify(merged.paths['/v2/rpc#orders.find'])).toContain('schemas/RpcOrder"');
    expect(schemas.NewOrder.properties.note).toEqual({ type: 'string', nullable: true });
    expect(schemas.RpcOrder.properties.id.example).toBe(7);
    expect(JSON.stringify(merged)).not.toMatch(/"type":(\[|"null")|"items":\[|"exclusiveMinimum":\d/);
    expect(
      (await app.post({ jsonrpc: '2.0', id: 1, method: 'orders.total', params: [1, 2] }, {}, '/v2/rpc')).body.result,
    ).toBe(3);
  });
});

import { Controller, Post, Req, Res } from '@nestjs/common';
import { JsonRpcController, RpcHandler, RpcMethod, RpcServer } from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { type Adapter, ADAPTERS, request, startApp } from '../support/apps.js';
import { outcome } from '../support/enhancers.js';

@RpcHandler()
class Notes {
  @RpcMethod()
  add(text: string) {
    return text;
  }
}

@Controller('controller')
class NotesRpc extends JsonRpcController {}

@Controller('own')
class Own {
  constructor(private readonly server: RpcServer) {}

  @Post()
  handle(@Req() incoming: object, @Res() response: object) {
    return this.server.handleHttp(incoming, response);
  }
}

/** On Fastify, middleware runs before the body is read, so an app changes it in a hook. */
function start(adapter: Adapter, replace: (incoming: any) => unknown) {
  const middleware = (incoming: any, _response: unknown, next: () => void) => (
    (incoming.body = replace(incoming)),
    next()
  );
  const module = class {
    configure(consumer: any) {
      if (adapter !== 'fastify') consumer.apply(middleware).forRoutes('{*all}');
    }
  };
  const configure = (app: any) =>
    adapter === 'fastify' && void app.getHttpAdapter().getInstance().addHook('preValidation', middleware);
  return startApp({
    adapter,
    providers: [Notes],
    controllers: [NotesRpc, Own],
    imports: [{ module }],
    nest: { rawBody: true },
    configure,
  });
}

describe.each(ADAPTERS)('a body that the app replaces on %s', (adapter) => {
  const escape = ({ body }: any) => JSON.parse(JSON.stringify(body ?? {}).replaceAll('<', '&lt;'));

  it.each(['/rpc', '/controller', '/own'])('is the one that runs at %s, with its ids digit for digit', async (path) => {
    const app = await start(adapter, escape);
    const { text } = await app.post(
      '[{"jsonrpc":"2.0","id":12345678901234567890,"method":"add","params":["<b>"]}]',
      {},
      path,
    );
    expect(text).toBe('[{"jsonrpc":"2.0","id":12345678901234567890,"result":"&lt;b>"}]');
  });

  it('does not hide that the text was no JSON', async () => {
    expect(outcome((await (await start(adapter, escape)).post('{')).body)).toBe(-32700);
  });

  it('may have other calls, or be made from bytes that were no JSON', async () => {
    const filtered = await start(adapter, ({ body }) => body.filter(({ id }: any) => id !== 0));
    expect(
      await filtered.batch([
        ['add', ['a']],
        ['add', ['b']],
      ]),
    ).toEqual([{ jsonrpc: '2.0', id: 1, result: 'b' }]);
    const decoded = await start(adapter, ({ rawBody }) => JSON.parse(atob(rawBody.toString())));
    expect(outcome((await decoded.post(btoa(JSON.stringify(request('add', ['a']))))).body)).toBe('a');
  });

  it('runs nothing once it is taken away', async () => {
    expect(outcome(await (await start(adapter, () => undefined)).call('add', ['a']))).toBe(-32700);
  });
});

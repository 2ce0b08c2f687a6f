import { APP_GUARD } from '@nestjs/core';
import { eventStream, RpcHandler, RpcMethod, RpcParam, type RpcServerOptions, tcp, webSocket } from 'nestjs-jsonrpc';
import { parse, stringify } from 'lossless-json';
import { describe, expect, it, vi } from 'vitest';
import { OrdersRpc, TokenGuard } from '../describe/shop.js';
import { freePort, startApp } from '../support/apps.js';
import { DONE, project } from './command.js';

const { run, pipe, serve, write, compile, node } = project();
const printed = (stdout: string) => ({ ...DONE, stdout });
const shop = (rpc: RpcServerOptions = {}, ...providers: any[]) =>
  startApp({ rpc: { openRpc: true, transports: [webSocket()], ...rpc }, providers: [OrdersRpc, ...providers] });

describe('call', { timeout: 90_000 }, () => {
  it('prints the result, with params from the line, a file or standard input', async () => {
    const { url } = await shop();
    expect(await run('call', url, 'orders.find', '{"id": 7}')).toEqual(printed('{\n  "id": 7,\n  "lines": []\n}\n'));
    const file = write('params.json', Buffer.from('\uFEFF[1, 2]\r\n', 'utf16le'));
    expect(await run('call', url, 'orders.total', `@${file}`)).toEqual(printed('3\n'));
    expect(await pipe('[4]', 'call', url, 'orders.total', '-')).toEqual(printed('4\n'));
  });

  it('sends headers, and tells an error reply from a server that is out of reach', async () => {
    const { url } = await shop({}, { provide: APP_GUARD, useClass: TokenGuard });
    const stderr = 'nestjs-jsonrpc: error 401: Unauthorized\n';
    expect(await run('call', url, 'orders.total')).toEqual({ code: 1, stdout: '', stderr });
    expect(await run('call', url, 'orders.total', '-H', 'Authorization: Bearer secret')).toEqual(printed('0\n'));
    const gone = await run('call', `http://127.0.0.1:${await freePort()}`, 'a');
    expect(gone).toMatchObject({ code: 4, stderr: expect.stringMatching(/^nestjs-jsonrpc: .*ECONNREFUSED.*\n$/) });
  });

  it('keeps long numbers whole, escapes what would steer a terminal, and notifies', async () => {
    const seen = vi.fn((value: unknown) => value);
    @RpcHandler()
    class EchoRpc {
      @RpcMethod() echo(@RpcParam({ type: Object }) value: unknown) {
        return seen(value);
      }
    }
    const { url } = await shop({ json: { parse, stringify } }, EchoRpc);
    expect(await run('call', url, 'echo', '[12345678901234567891]')).toEqual(printed('12345678901234567891\n'));
    expect(await run('call', url, 'echo', '["\\u009b2J"]')).toEqual(printed('"\\u009b2J"\n'));
    expect(await run('call', url, 'echo', '["told"]', '--notify')).toEqual(DONE);
    await vi.waitFor(() => expect(seen).toHaveBeenLastCalledWith('told'));
  });

  it('lists the methods, from rpc.discover or the docs, or says how to turn it on', async () => {
    const listing = await run('call', (await shop()).url);
    expect(listing.stdout.split('\n').map((line) => line.replace(/ +/g, ' '))).toEqual([
      'orders.create(order) Places an order',
      'orders.find(id, full?) [deprecated] Finds **one**',
      'orders.search(text, limit?)',
      'orders.rate(mark)',
      'orders.total(...prices)',
      'orders.label(id)',
      'orders.label(name)',
      'orders.watch(from, endless?) [subscription]',
      'orders.debug()',
      '',
    ]);
    expect(await run('call', (await shop({ openRpc: false, docs: true })).url)).toEqual(listing);
    const without = await run('call', (await shop({ openRpc: false })).url);
    expect(without).toMatchObject({ code: 1, stderr: expect.stringContaining('the openRpc option') });
  });

  it("prints a subscription's events as they come, whichever URL it is given", async () => {
    const port = await freePort();
    const { url } = await shop({ transports: [webSocket(), tcp({ port })] });
    for (const each of [url, url.replace('http', 'ws'), `tcp://127.0.0.1:${port}`]) {
      expect(await run('call', each, 'orders.watch', '[1]')).toEqual(printed('1\n2\n'));
    }
    expect(await serve('call', url, 'orders.watch', '[5, true]')).toMatch(/^5\n/);
    const undescribed = await shop({ openRpc: false });
    expect(await run('call', undescribed.url, 'orders.watch', '[1]', '--subscribe')).toEqual(printed('1\n2\n'));
  });

  it.each([true, false])(
    'subscribes over HTTP where the server offers that, with a description: %s',
    async (openRpc) => {
      const { url } = await shop({ openRpc, transports: [eventStream()] });
      expect(await run('call', url, 'orders.watch', '[1]')).toEqual(printed('1\n2\n'));
      const refused = await run('call', url, 'orders.watch', '["x"]', '--subscribe');
      expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining('-32602') });
    },
  );
});

describe('a contract that is generated from a running app', { timeout: 90_000 }, () => {
  it('compiles, is injected as it is, and calls each kind of method', async () => {
    const { url } = await shop();
    expect(await run('generate', url, '--out', 'shop.ts')).toEqual(DONE);
    write(
      'main.ts',
      `import { Injectable, Module } from '@nestjs/common';
      import { NestFactory } from '@nestjs/core';
      import { JsonRpcClientModule } from 'nestjs-jsonrpc';
      import { lastValueFrom, toArray } from 'rxjs';
      import { contracts, errors, NoSuchOrderError, OrdersApi } from './shop.js';

      @Injectable()
      class Checkout {
        constructor(readonly orders: OrdersApi) {}
      }
      @Module({ imports: [JsonRpcClientModule.register({ url: process.argv[2], contracts, errors })], providers: [Checkout] })
      class AppModule {}

      const app = await NestFactory.createApplicationContext(AppModule, { logger: false });
      const { orders } = app.get(Checkout);
      const results: [number, string[], string, number, string, string, number[], unknown] = [
        (await orders.create({ email: 'a@example.com', lines: [{ sku: 'a', count: 2 }] })).lines[0].count,
        await orders.search('tea'),
        (await orders.rate('good'))[0],
        await orders.total(1, 2),
        await orders.label(7),
        await orders.label('seven'),
        await lastValueFrom(orders.watch(1).pipe(toArray())),
        await orders.find(8).catch((error) => error instanceof NoSuchOrderError && error.message),
      ];
      // @ts-expect-error
      export const wrong = () => orders.rate('so-so');
      console.log(JSON.stringify(results));
      await app.close();`,
    );
    expect(await compile('main.ts')).toEqual(DONE);
    const { stdout } = await node('main.js', url.replace('http', 'ws'));
    expect(JSON.parse(stdout)).toEqual([2, ['tea', '10'], 'good', 3, '#7', 'seven', [1, 2], 'No order 8']);
  });
});

import { once } from 'node:events';
import { Injectable } from '@nestjs/common';
import {
  JsonRpcClientModule,
  RpcCall,
  RpcClient,
  RpcContext,
  RpcContract,
  RpcError,
  RpcHandler,
  RpcMethod,
  RpcServer,
  RpcSubscription,
  tcp,
  webSocket,
  type RpcHandlerOf,
  type RpcServerOptions,
} from 'nestjs-jsonrpc';
import { lastValueFrom, NEVER, range, startWith, toArray, type Observable } from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import { ADAPTERS, freePort, openApp, startApp } from '../support/apps.js';
import { DemoRpc } from '../support/demo.rpc.js';
import { clientOf, failureOf, httpServer, ok, outcomes } from './servers.js';

class SoldOut extends RpcError {
  static readonly code = 1001;
}

@RpcContract({ namespace: 'stock', methods: { take: { params: ['sku', 'count'] }, levels: { subscription: true } } })
abstract class StockApi {
  abstract take(sku: string, count?: number): Promise<{ left: number }>;
  abstract levels(count: number): Observable<number>;
}

@RpcHandler(StockApi)
class StockRpc implements RpcHandlerOf<StockApi> {
  @RpcMethod()
  take(sku: string, count: number = 1) {
    if (count > 5) throw new SoldOut(SoldOut.code, sku);
    return { left: 5 - count };
  }

  @RpcSubscription()
  levels(count: number) {
    return range(count);
  }
}

@RpcHandler()
class TalkRpc {
  readonly signals: AbortSignal[] = [];

  @RpcMethod()
  async hold(@RpcContext() { signal }: RpcCall) {
    this.signals.push(signal);
    await once(signal, 'abort');
  }

  @RpcMethod()
  ask(@RpcContext() call: RpcCall) {
    return call.connection!.call('name', ['your']);
  }

  @RpcSubscription()
  greetings() {
    return NEVER.pipe(startWith('hello'));
  }
}

const providers = [DemoRpc, StockRpc, TalkRpc];
const until = (check: () => unknown) => vi.waitFor(check, 10_000);

async function serve(scheme: string, rpc: RpcServerOptions = {}) {
  const port = await freePort();
  const app = await startApp({ providers, rpc: { ...rpc, transports: [webSocket(), tcp({ port })] } });
  const url = scheme === 'tcp' ? `tcp://127.0.0.1:${port}` : app.url.replace('http', scheme);
  return { app, url, signals: app.app.get(TalkRpc).signals };
}

describe('two Nest apps', () => {
  it.each(ADAPTERS)('talk through an injected contract on %s', async (adapter) => {
    @Injectable()
    class Checkout {
      constructor(readonly stock: StockApi) {}
    }
    const { url } = await startApp({ adapter, providers });
    const imports = [JsonRpcClientModule.register({ url, contracts: [StockApi], errors: [SoldOut] })];
    const { stock } = (await startApp({ rpc: false, imports, providers: [Checkout] })).app.get(Checkout);
    expect(await stock.take('A')).toEqual({ left: 4 });
    await expect(stock.take('A', 9)).rejects.toBeInstanceOf(SoldOut);
  });
});

describe.each(['http', 'ws', 'tcp'])('our client and server over %s', (scheme) => {
  it('cross no replies among many calls, and report a batch that is too long', async () => {
    const client = clientOf({
      url: (await serve(scheme, { limits: { maxBatchSize: 10 } })).url,
      autoBatch: { maxSize: 10 },
    });
    const numbers = Array.from({ length: 200 }, (_, index) => index);
    const long = client.batch(numbers.slice(0, 11).map(() => ({ method: 'nothing' })));
    expect(await Promise.all(numbers.map((n) => client.call('echo', [n])))).toEqual(numbers);
    expect(outcomes(await long)).toEqual(Array(11).fill(-32010));
  });

  it("abort the handler's signal when the caller gives up", async () => {
    const { url, signals } = await serve(scheme);
    const controller = new AbortController();
    const call = failureOf(clientOf({ url }).call('hold', [], { signal: controller.signal }));
    await until(() => expect(signals).toHaveLength(1));
    controller.abort('stop');
    expect(await call).toBe('stop');
    await until(() => expect(signals[0].aborted).toBe(true));
  });

  it('retry what a busy server did not run', async () => {
    const { url } = await serve(scheme, { limits: { maxCallsInFlight: 1 } });
    const client = clientOf({ url, retry: { retries: 100, delay: 10, maxDelay: 50 } });
    expect(await Promise.all([20, 21, 22].map((ms) => client.call('wait', [ms])))).toEqual([20, 21, 22]);
  });
});

describe.each(['ws', 'tcp'])('a connection to our server over %s', (scheme) => {
  it('carries subscriptions, and calls from the server', async () => {
    const client = clientOf({
      url: (await serve(scheme)).url,
      methods: { name: (whose: string) => `${whose} friend` },
    });
    expect(await lastValueFrom(client.proxy(StockApi).levels(3).pipe(toArray()))).toEqual([0, 1, 2]);
    expect(await client.call('ask')).toBe('your friend');
  });

  it('keeps a subscription through a restart, and ends it on unsubscribe', async () => {
    const [port, tcpPort] = [await freePort(), await freePort()];
    const setup = () => ({ port, providers, rpc: { transports: [webSocket(), tcp({ port: tcpPort })] } });
    const first = await openApp(setup());
    const url = scheme === 'ws' ? `ws://127.0.0.1:${port}/rpc` : `tcp://127.0.0.1:${tcpPort}`;
    const events: unknown[] = [];
    const subscription = clientOf({ url })
      .subscribe('greetings')
      .subscribe((event) => events.push(event));
    await until(() => expect(events).toHaveLength(1)).finally(() => first.close());
    const second = (await startApp(setup())).app.get(RpcServer);
    await until(() => expect(events).toEqual(['hello', 'hello']));
    subscription.unsubscribe();
    await until(() => expect(second.status()).toMatchObject({ connections: 1, subscriptions: 0 }));
  });
});

describe('an ordered batch', () => {
  it('fills in references, and skips what follows a failure', async () => {
    const client = clientOf({ url: (await serve('http', { batchReferences: true })).url });
    const results = await client.batch(
      StockApi,
      (stock, refer) => {
        const first = stock.take('A', 2);
        return [first, stock.take('B', refer(first, '/left')), stock.take('C', 9), stock.take('D')];
      },
      { mode: 'abort-on-error' },
    );
    expect(outcomes(results)).toEqual([{ left: 3 }, { left: 2 }, 1001, -32012]);
  });
});

describe('a client inside a handler', () => {
  @RpcHandler()
  class RelayRpc {
    constructor(private readonly client: RpcClient) {}

    @RpcMethod()
    relay(method: string) {
      return this.client.call(method);
    }
  }

  const relayTo = (url: string, propagate: boolean) =>
    startApp({ rpc: { propagate }, imports: [JsonRpcClientModule.register({ url })], providers: [RelayRpc] });
  const headers = { 'rpc-timeout': '9000', 'x-request-id': 'r1', authorization: 'secret' };

  it('passes on the deadline and the request id under `propagate`, and never credentials', async () => {
    const { url, seen } = await httpServer((body) => ok(body, 1));
    for (const propagate of [true, false]) await (await relayTo(url, propagate)).call('relay', ['a'], headers);
    expect(seen.map(({ headers }) => [headers['x-request-id'], headers.authorization])).toEqual([
      ['r1', undefined],
      [undefined, undefined],
    ]);
    expect(Number(seen[0].headers['rpc-timeout'])).toSatisfy((left: number) => left > 0 && left <= 9000);
    expect(seen[1].headers).not.toHaveProperty('rpc-timeout');
  });

  it.each(['http', 'ws'])('passes on the cancellation over %s', async (scheme) => {
    const { url, signals } = await serve(scheme);
    const controller = new AbortController();
    const call = failureOf(
      clientOf({ url: (await relayTo(url, true)).url }).call('relay', ['hold'], { signal: controller.signal }),
    );
    await until(() => expect(signals).toHaveLength(1));
    controller.abort();
    await call;
    await until(() => expect(signals[0].aborted).toBe(true));
  });

  it("does not let another service's error pass for its own", async () => {
    const relay = await relayTo((await serve('http')).url, false);
    expect((await relay.call('relay', ['missing'])).error.code).toBe(-32603);
  });

  it.each(['hangs', 'keeps the deadline too'])(
    'answers -32002 at its deadline where the other service %s',
    async (how) => {
      const { url } = await (how === 'hangs' ? httpServer(() => undefined) : serve('http'));
      const relay = await relayTo(url, true);
      for (let round = 0; round < 10; round++) {
        expect((await relay.call('relay', ['hold'], { 'rpc-timeout': '30' })).error.code).toBe(-32002);
      }
      expect(relay.log.errors).toEqual([]);
    },
  );
});

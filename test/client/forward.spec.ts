import { Catch, Controller, Get, HttpException, NotFoundException, Param, UnauthorizedException } from '@nestjs/common';
import { InjectRpcClient, JsonRpcClientModule, RpcClient, RpcError, RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
import { describe, expect, it, onTestFinished } from 'vitest';
import { ADAPTERS, type AppSetup, startApp } from '../support/apps.js';

class SoldOut extends RpcError {
  static code = 1001;
}

@RpcHandler()
class Stock {
  @RpcMethod()
  missing() {
    throw new NotFoundException('No such item');
  }

  @RpcMethod()
  invalid(id: number) {}

  @RpcMethod()
  soldOut() {
    throw new RpcError(1001, 'Sold out', { sku: 7 });
  }

  @RpcMethod()
  denied() {
    throw new UnauthorizedException();
  }
}

@Controller()
@RpcHandler()
class Gateway {
  constructor(@InjectRpcClient() private readonly client: RpcClient) {}

  @Get(':method')
  @RpcMethod()
  relay(@Param('method') method: string) {
    return this.client.call(method);
  }
}

const forward = [404, -32602, 1001];
const METHODS = ['missing', 'invalid', 'soldOut', 'denied'];

async function start(setup: AppSetup) {
  const { url } = await startApp({ providers: [Stock] });
  return startApp({ controllers: [Gateway], imports: [JsonRpcClientModule.register({ url, forward })], ...setup });
}

describe('forward', () => {
  it('lets the listed errors escape a handler as they are, and no others', async () => {
    const app = await start({});
    const replies = await app.batch(METHODS.map((method) => ['relay', { method }]));
    expect(replies.map(({ error }) => error)).toEqual([
      { code: 404, message: 'No such item' },
      {
        code: -32602,
        message: 'Invalid params',
        data: { errors: [{ param: 'id', pointer: '/id', message: 'id is required' }] },
      },
      { code: 1001, message: 'Sold out', data: { sku: 7 } },
      { code: -32603, message: 'Internal error' },
    ]);
    expect(app.log.errors).toEqual(['relay failed: Unauthorized']);
  });

  it.each(ADAPTERS)('gives REST callers the matching status, on %s', async (adapter) => {
    const app = await start({ adapter });
    const responses = await Promise.all(METHODS.map((method) => fetch(`${app.origin}/${method}`)));
    expect(responses.map(({ status }) => status)).toEqual([404, 400, 400, 500]);
    expect(await responses[2].json()).toEqual({ statusCode: 400, code: 1001, message: 'Sold out', data: { sku: 7 } });
    expect(app.log.errors).toHaveLength(1);
  });

  it("reaches the app's filter for HttpException on a route", async () => {
    @Catch(HttpException)
    class Formatting {
      catch(error: HttpException, host: any) {
        host.switchToHttp().getResponse().status(error.getStatus()).json({ problem: error.message });
      }
    }
    const app = await start({ configure: (nest) => nest.useGlobalFilters(new Formatting()) });
    expect(await (await fetch(`${app.origin}/missing`)).json()).toEqual({ problem: 'No such item' });
  });

  it('leaves the error what it was for code that catches it', async () => {
    const client = new RpcClient({ url: (await startApp({ providers: [Stock] })).url, forward, errors: [SoldOut] });
    onTestFinished(() => client.close());
    const error: any = await client.call('soldOut').catch((thrown: unknown) => thrown);
    expect([error instanceof SoldOut, error.name, error.code, JSON.stringify(error)]).toEqual([
      true,
      'SoldOut',
      1001,
      '{"code":1001,"message":"Sold out","data":{"sku":7}}',
    ]);
  });

  it('refuses -32009, and what is no code', () => {
    const url = 'http://127.0.0.1/rpc';
    expect(() => new RpcClient({ url, forward: [-32009] })).toThrow('"forward" cannot list -32009');
    expect(() => new RpcClient({ url, forward: ['404' as never] })).toThrow(
      '"forward" must be an array in which each is an integer',
    );
  });
});

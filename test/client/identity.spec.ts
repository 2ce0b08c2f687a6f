import { AsyncLocalStorage } from 'node:async_hooks';
import { type ExecutionContext, Req, UnauthorizedException, UseGuards } from '@nestjs/common';
import {
  type RpcClientInterceptorFn,
  type RpcClientOptions,
  RpcContract,
  RpcHandler,
  RpcMethod,
  type RpcServerOptions,
  RpcSubscription,
  webSocket,
} from 'nestjs-jsonrpc';
import { map, Subject } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { startApp } from '../support/apps.js';
import { event, puppet, until, watch } from './puppet.js';
import { clientOf, failed, failureOf, ok } from './servers.js';

async function startAccounts(rpc: RpcServerOptions = {}) {
  const expired = new Set<unknown>();
  const guard = {
    canActivate(context: ExecutionContext) {
      if (expired.has(context.switchToHttp().getRequest().headers.authorization)) throw new UnauthorizedException();
      return true;
    },
  };
  @RpcHandler()
  class AccountsRpc {
    readonly ticks = new Subject<void>();
    readonly notes: number[] = [];
    finish?: (value: string) => void;

    @RpcMethod()
    @UseGuards(guard)
    who(@Req() request: any) {
      return request.headers.authorization;
    }

    @RpcMethod()
    note(value: number) {
      return this.notes.push(value);
    }

    @RpcMethod()
    slow() {
      return new Promise((resolve) => (this.finish = resolve));
    }

    @RpcSubscription()
    @UseGuards(guard)
    watch(@Req() request: any) {
      return this.ticks.pipe(map(() => request.headers.authorization));
    }
  }
  const app = await startApp({ rpc: { transports: [webSocket()], ...rpc }, providers: [AccountsRpc] });
  const connect = (options: RpcClientOptions) => clientOf({ url: app.url.replace('http', 'ws'), ...options });
  return { server: app.server, accounts: app.app.get(AccountsRpc), expired, connect };
}

/** The options of docs/client-interceptors.md, with the tokens t1, t2 and so on. */
function refreshing(): RpcClientOptions {
  let logins = 0;
  const logIn = async () => `t${++logins}`;
  let token = logIn();
  const refresh: RpcClientInterceptorFn = async (call, next) => {
    const used = token;
    try {
      return await next(call);
    } catch (error: any) {
      if ((error.code ?? error.status) !== 401) throw error;
      if (token === used) token = logIn();
      return next(call);
    }
  };
  return { headers: async () => ({ authorization: await token }), interceptors: [refresh] };
}

describe('the headers function of a connection', () => {
  it('runs in the context where the client was made, for every path and every upgrade', async () => {
    @RpcContract({ path: 'other' })
    abstract class OtherApi {
      abstract m(): Promise<void>;
    }
    const user = new AsyncLocalStorage<string>();
    const headers = () => ({ authorization: user.getStore() });
    const { client, state, next, send } = await user.run('service', () => puppet('ws', { headers }));
    await user.run('ann', () => client.notify('m'));
    await next();
    await user.run('bob', () => client.reconnect());
    const call = user.run('eve', () => client.proxy(OtherApi).m());
    send(ok(await next(), null));
    await call;
    expect(state.upgrades).toEqual(['service', 'service', 'service']);
  });
});

describe('after a 401 on a WebSocket', () => {
  it('calls that fail together share one new connection, and a running call finishes on the old one', async () => {
    const { server, accounts, expired, connect } = await startAccounts();
    const client = connect({ ...refreshing(), reconnect: false });
    const connections = watch(server.connectionEvents);
    const ticks = watch(client.subscribe('watch'));
    const slow = client.call('slow');
    await until(() => expect(accounts.finish && accounts.ticks.observed).toBe(true));
    expired.add('t1');
    expect(await Promise.all([1, 2, 3].map(() => client.call('who')))).toEqual(['t2', 't2', 't2']);
    await until(() => {
      accounts.ticks.next();
      expect(ticks.values).toContain('t2');
    });
    accounts.finish!('done');
    expect(await slow).toBe('done');
    await until(() => expect(connections.values.map(({ type }) => type)).toEqual(['open', 'open', 'close']));
    expect(server.status()).toMatchObject({ connections: 1, subscriptions: 1 });
  });

  it('the connection stays until the headers change, and messages keep their order', async () => {
    const { accounts, expired, connect } = await startAccounts();
    let token = 'old';
    const client = connect({ headers: () => ({ authorization: token }) });
    const events = watch(client.connectionEvents);
    expired.add('old');
    expect(await client.batch([{ method: 'who' }])).toMatchObject([{ reason: { code: 401 } }]);
    await Promise.all([client.notify('note', [1]), client.notify('note', [2]), client.call('note', [3])]);
    expect([accounts.notes, events.values.length]).toEqual([[1, 2, 3], 1]);
    token = 'new';
    expect(await client.call('who')).toBe('new');
  });

  it('a function that throws leaves the connection as it is', async () => {
    const { expired, connect } = await startAccounts();
    const client = connect({
      headers: () => (expired.size > 0 ? Promise.reject(new Error('Not logged in')) : { authorization: 'old' }),
    });
    await client.connect();
    expired.add('old');
    expect((await failureOf(client.call('who'))).code).toBe(401);
    expect(await client.call('note', [1])).toBe(1);
  });

  it('that has ended a subscription, the next call has the new headers', async () => {
    const { accounts, expired, connect } = await startAccounts({ recheckGuards: 5 });
    let token = 'old';
    const client = connect({ headers: () => ({ authorization: token }) });
    const ticks = watch(client.subscribe('watch'));
    await until(() => expect(accounts.ticks.observed).toBe(true));
    expired.add('old');
    await until(() => expect(ticks.error.code).toBe(401));
    token = 'new';
    expect(await client.call('who')).toBe('new');
  });

  it('of the upgrade, the interceptor of a subscription can refresh the token', async () => {
    const options = refreshing();
    const allowNewToken = async () => {
      const headers = await (options.headers as () => Promise<Record<string, string>>)();
      if (headers.authorization === 't2' && state.refusal === 401) state.refusal = 0;
      return headers;
    };
    const { client, state, next, send, drop } = await puppet('ws', { ...options, headers: allowNewToken });
    const seen = watch(client.subscribe('watch'));
    send(ok(await next(), 'a'), event('a', 1));
    await until(() => expect(seen.values).toEqual([1]));
    state.refusal = 401;
    drop();
    send(ok(await next(), 'b'), event('b', 2));
    await until(() => expect(seen.values).toEqual([1, 2]));
    state.refusal = 403;
    drop();
    await until(() => expect(seen.error.status).toBe(403));
  });

  it('nothing else makes the client ask for headers', async () => {
    let count = 0;
    const { client, next, send } = await puppet('ws', { headers: () => ({ authorization: `t${++count}` }) });
    for (const code of [403, 500]) {
      const error = failureOf(client.call('m'));
      send(failed(await next(), code));
      await error;
    }
    expect(count).toBe(1);
  });
});

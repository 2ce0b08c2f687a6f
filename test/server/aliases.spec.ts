import { type ExecutionContext, UseGuards } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { Throttle, ThrottlerGuard, ThrottlerModule } from '@nestjs/throttler';
import { validateOpenRPCDocument } from '@open-rpc/schema-utils-js';
import {
  createOpenRpcDocument,
  RpcCall,
  RpcContext,
  RpcContract,
  RpcHandler,
  RpcMethod,
  type RpcMethodOptions,
  type RpcServerOptions,
  RpcSubscription,
  webSocket,
} from 'nestjs-jsonrpc';
import { xmlRpc } from 'nestjs-jsonrpc/xml-rpc';
import { of } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { clientOf } from '../client/servers.js';
import { until, webSocketPeer } from '../connections/peers.js';
import { request, startApp } from '../support/apps.js';

@RpcHandler('users')
class UsersRpc {
  release = () => {};

  @RpcMethod({ aliases: ['getUser', 'v1.user'], safe: true, summary: 'Finds a user' })
  find(id: number, @RpcContext() call: RpcCall) {
    return `${call.method} ${id}`;
  }

  @RpcMethod({ aliases: ['wipe'] })
  @UseGuards({ canActivate: (context: ExecutionContext) => RpcCall.from(context)!.method !== 'users.clear' })
  clear() {}

  @RpcMethod({ aliases: ['hold'] })
  wait() {
    return new Promise<void>((resolve) => (this.release = resolve));
  }

  @RpcMethod({ aliases: ['hang'], timeout: 1 })
  stall() {
    return new Promise(() => {});
  }

  @RpcMethod({ name: 'label', overload: true, aliases: ['tag', 'tagById'] })
  labelById(id: number, @RpcContext() call: RpcCall) {
    return `${call.method} #${id}`;
  }

  @RpcMethod({ name: 'label', overload: true, aliases: ['tag'] })
  labelByName(name: string) {
    return name;
  }

  @RpcMethod({ name: 'label', overload: true, aliases: ['tag'] })
  labelByEmail(email: string) {
    return `<${email}>`;
  }

  @RpcSubscription({ aliases: ['onJoin'], unsubscribe: 'users.stop' })
  joined(@RpcContext() call: RpcCall) {
    return of(call.method);
  }

  @RpcSubscription({ aliases: ['onLeave'], notification: 'users.event' })
  left() {
    return of(1);
  }
}

const start = (rpc: RpcServerOptions = {}) => startApp({ rpc, providers: [UsersRpc] });

describe('an alias', () => {
  it("runs its method under the main name, with the method's guards, validation and timeout", async () => {
    const app = await start({ logCalls: true, limits: { shutdownGrace: 0 } });
    for (const name of ['users.find', 'getUser', 'v1.user'])
      expect((await app.call(name, [7])).result).toBe('users.find 7');
    const failures = await app.batch([['getUser', ['x']], ['wipe'], ['hang'], ['users.getUser', [7]]]);
    expect(failures.map(({ error }) => error.code)).toEqual([-32602, 403, -32002, -32601]);
    expect((await app.call('wipe')).error.code).toBe(403);
    expect(app.log.logs.filter((line) => line.startsWith('users.find ok'))).toHaveLength(3);
    expect(app.log.logs).toContain('Mapped {getUser} method to UsersRpc.find');
    expect(app.server.methods()).toEqual(expect.arrayContaining(['users.find', 'getUser']));
  });

  it('shares a rate limit with the main name', async () => {
    @RpcHandler()
    class LoginRpc {
      @RpcMethod({ aliases: ['signIn'] })
      @Throttle({ default: { limit: 1 } })
      login() {}
    }
    const app = await startApp({
      imports: [ThrottlerModule.forRoot([{ ttl: 60_000, limit: 9 }])],
      providers: [LoginRpc, { provide: APP_GUARD, useClass: ThrottlerGuard }],
    });
    expect([(await app.call('login')).error, (await app.call('signIn')).error.code]).toEqual([undefined, 429]);
  });

  it('is listed by the main name while it waits in a batch', async () => {
    const app = await start();
    const replies = app.batch([['hold'], ['getUser', [1]]], { 'rpc-batch': 'sequential' });
    await until(() => expect(app.server.calls()).toHaveLength(2));
    expect(
      app.server
        .calls()
        .map(({ method }) => method)
        .sort(),
    ).toEqual(['users.find', 'users.wait']);
    app.app.get(UsersRpc).release();
    expect((await replies)[1].result).toBe('users.find 1');
  });

  it('reaches the overloads that list it', async () => {
    const app = await start();
    expect((await app.call('tag', [1])).result).toBe('users.label #1');
    expect((await app.call('tag', { email: 'a' })).result).toBe('<a>');
    expect(JSON.stringify((await app.call('tag', ['a'])).error)).toContain('Several overloads');
    expect((await app.call('tagById', { name: 'a' })).error.code).toBe(-32602);
  });

  it('goes with its method under exclude, and the start warns of a pattern that names it alone', async () => {
    const app = await start({ exclude: ['users.find', 'tagBy*'] });
    expect((await app.call('getUser', [1])).error.code).toBe(-32601);
    expect((await app.call('tagById', [1])).result).toBe('users.label #1');
    expect(app.log.warnings).toEqual([
      expect.stringMatching(/"tagById", which is still served.*Exclude "users.label"/),
    ]);
  });

  it('names the events of a subscription, unless notification does', async () => {
    const app = await start({ transports: [webSocket()] });
    const peer = await webSocketPeer(app.url.replace('http', 'ws'));
    for (const [name, method, result] of [
      ['onJoin', 'onJoin', 'users.joined'],
      ['users.joined', 'users.joined', 'users.joined'],
      ['onLeave', 'users.event', 1],
    ] as const) {
      peer.send(request(name));
      const [reply, event] = [await peer.nextText(), await peer.nextText(), await peer.nextText()].map((text) =>
        JSON.parse(text),
      );
      expect(event).toMatchObject({ method, params: { subscription: reply.result, result } });
    }
  });

  it('is served by GET where its method is safe', async () => {
    const app = await start({ get: true });
    const get = async (query: string): Promise<any> => (await fetch(`${app.url}?${query}`)).json();
    expect((await get('method=getUser&params=[1]')).result).toBe('users.find 1');
    expect((await get('method=tagById&params=[1]')).error.code).toBe(-32601);
  });

  it('is served and listed by XML-RPC', async () => {
    const app = await start({ openRpc: true, transports: [xmlRpc({ path: 'xml' })] });
    const call = async (name: string, params = '') =>
      (
        await app.post(
          `<methodCall><methodName>${name}</methodName>${params}</methodCall>`,
          { 'content-type': 'text/xml' },
          '/xml',
        )
      ).text;
    expect(await call('getUser', '<params><param><value><int>1</int></value></param></params>')).toContain(
      'users.find 1',
    );
    expect(await call('wipe')).toContain('403');
    expect(await call('system.listMethods')).toContain('>getUser<');
  });

  it('is described as a method of its own', async () => {
    const app = await start();
    const document = await createOpenRpcDocument(app.app);
    const method = (name: string) => document.methods.find((each) => each.name === name)!;
    expect(validateOpenRPCDocument(document as never)).toBe(true);
    expect(method('getUser')).toEqual({ ...method('users.find'), name: 'getUser', 'x-alias-of': 'users.find' });
    expect([method('tag')['x-overloads']?.length, method('tagById')['x-overloads']]).toEqual([2, undefined]);
    expect(method('onJoin')['x-subscription']).toMatchObject({ notification: 'onJoin', unsubscribe: 'users.stop' });
  });

  it("may be the name that the method's contract has", async () => {
    @RpcContract('shop')
    abstract class ShopApi {
      abstract price(): Promise<number>;
    }
    @RpcHandler(ShopApi)
    class ShopRpc {
      @RpcMethod({ name: 'cost', aliases: ['shop.price'] })
      price() {
        return 3;
      }
    }
    const { url } = await startApp({ providers: [ShopRpc] });
    expect(await clientOf({ url }).proxy(ShopApi).price()).toBe(3);
  });

  it.each<[RpcMethodOptions, string | RegExp]>([
    [{ aliases: ['users.find'] }, /both named "users.find". Take it out of the "aliases" of OtherRpc.other/],
    [{ aliases: ['getUser'] }, /both named "getUser"/],
    [{ name: 'getUser' }, /"aliases" of UsersRpc.find/],
    [{ aliases: ['users.stop'] }, /both named "users.stop"/],
    [{ aliases: ['$/cancelRequest'] }, 'built-in method for cancelling'],
    [{ aliases: ['rpc.discover'] }, 'reserves names under "rpc."'],
    [{ aliases: ['other'] }, 'has the name "other" twice'],
    [{ aliases: ['a', 'a'] }, 'has the name "a" twice'],
    [{ aliases: [''] }, '"aliases" must be an array'],
    [{ aliases: 'a' as never }, '"aliases" must be an array'],
  ])('stops the start under %j', async (options, message) => {
    @RpcHandler()
    class OtherRpc {
      @RpcMethod(options) other() {}
    }
    await expect(startApp({ providers: [UsersRpc, OtherRpc] })).rejects.toThrow(message);
  });
});

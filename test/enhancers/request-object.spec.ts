import { setTimeout as sleep } from 'node:timers/promises';
import { ForbiddenException, Req, Res, UseGuards } from '@nestjs/common';
import { RpcError, RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
import { createTestClient } from 'nestjs-jsonrpc/testing';
import { describe, expect, it } from 'vitest';
import { startOn, until, type Wire } from '../connections/peers.js';
import { ADAPTERS, notification, request, startApp } from '../support/apps.js';
import { guardOf, outcome } from '../support/enhancers.js';

const WIRES: Wire[] = ['ws on express', 'ws on fastify', 'ws on node', 'tcp'];

describe.each(WIRES)("a call's request on %s", (wire) => {
  @RpcHandler()
  class Session {
    @RpcMethod()
    @UseGuards(guardOf((incoming) => delete incoming.user))
    anonymous(@Req() incoming: any) {
      return [
        incoming.user ?? null,
        'user' in incoming,
        Object.keys(incoming).includes('user'),
        'user' in { ...incoming },
      ];
    }

    @RpcMethod()
    copy(id: number, @Req() incoming: any) {
      incoming.role = 'admin';
      Object.defineProperty(incoming, 'user', { enumerable: true });
      const { user, role, body, params } = { ...incoming };
      return { user, role, body, params, hasOwn: Object.hasOwn(incoming, 'user') };
    }
  }

  it('is an object that can be spread and listed, and whose members can be deleted for that call alone', async () => {
    const peer = await (await startOn(wire, { providers: [Session], authorize: () => ({ name: 'ann' }) })).connect();
    expect(outcome(await peer.call('anonymous'))).toEqual([null, false, false, false]);
    expect(outcome(await peer.call('copy', [7]))).toEqual({
      user: { name: 'ann' },
      role: 'admin',
      body: { id: 7 },
      params: { id: '7' },
      hasOwn: true,
    });
  });
});

describe.each(ADAPTERS)('the request of a caller that sent none, on %s', (adapter) => {
  @RpcHandler()
  class Probe {
    @RpcMethod()
    read(@Req() incoming: any, @Res({ passthrough: true }) response: any) {
      response.header('x-seen', 'yes');
      const common = [
        incoming.ip,
        incoming.protocol,
        incoming.get('X-Key'),
        incoming.is('json'),
        incoming.is('html'),
        response.getHeader('x-seen'),
      ];
      if (adapter === 'fastify')
        return [...common, incoming.routeOptions.url, incoming.raw.method, typeof incoming.log.info];
      return [...common, incoming.route.path, incoming.res.req.method, typeof incoming.app.get];
    }
  }

  it("has the members of the adapter's own", async () => {
    const { app } = await startApp({ adapter, providers: [Probe], configure: (nest) => nest.setGlobalPrefix('api') });
    for (const connection of [false, true]) {
      const client = createTestClient(app, { connection, address: '10.0.0.1', headers: { 'x-key': 'k' } });
      expect(await client.call('read')).toEqual([
        '10.0.0.1',
        'http',
        'k',
        'json',
        false,
        'yes',
        '/api/rpc',
        'POST',
        'function',
      ]);
      await client.close();
    }
  });
});

describe("the events of a call's response", () => {
  const events: string[] = [];
  const listening = guardOf(async (incoming, response) => {
    if (incoming.body.slowGuard) await sleep(60);
    const raw = response.raw ?? response;
    raw.on('finish', () => Promise.reject(new Error('A listener failed')));
    raw.once('finish', () => events.push(`finish ${raw.statusCode}`));
    raw.on('close', () => events.push(`close ${raw.writableEnded}`));
    (incoming.raw ?? incoming).on('close', () => events.push('request'));
    return true;
  });

  @RpcHandler()
  @UseGuards(listening)
  class Work {
    @RpcMethod()
    run(how: string) {
      if (how === 'denied') throw new ForbiddenException();
      if (how === 'refused') throw new RpcError(1001, 'No');
      if (how === 'crashed') throw new Error('Down');
    }

    @RpcMethod({ timeout: 20 })
    late(slowGuard: boolean) {
      return sleep(60);
    }

    @RpcMethod()
    poll(@Res({ passthrough: true }) response: any) {
      events.push('polling');
      return new Promise((resolve) => (response.raw ?? response).on('close', resolve));
    }
  }
  const finishes = () => events.splice(0).filter((event) => event.startsWith('finish'));

  it.each(WIRES)('come once for each call, with its status, whatever other listeners do (%s)', async (wire) => {
    const { app, connect } = await startOn(wire, { providers: [Work] });
    const peer = await connect();
    events.length = 0;
    await peer.call('run', ['well']);
    expect(events.splice(0)).toEqual(['finish 200', 'close true', 'request']);
    const batch = [
      ...['denied', 'refused', 'crashed', 5].map((how, id) => request('run', [how], id)),
      notification('run', ['well']),
    ];
    peer.send(batch);
    await peer.next();
    await app.post(batch);
    const statuses = [200, 400, 400, 403, 500].flatMap((status) => [`finish ${status}`, `finish ${status}`]);
    await until(() => expect(events).toHaveLength(30));
    expect(finishes().sort()).toEqual(statuses);
    expect(app.log.errors).toContain('A listener for the end of run failed: A listener failed');
  });

  it('come for a call that timed out, even to a guard that listens only afterwards', async () => {
    const app = await startApp({ providers: [Work] });
    events.length = 0;
    await app.batch([
      ['late', [false]],
      ['late', [true]],
    ]);
    await until(() => expect(events).toHaveLength(6));
    expect(finishes()).toEqual(['finish 504', 'finish 504']);
  });

  it('tell a running handler that its caller has gone', async () => {
    const peer = await (await startOn('ws on express', { providers: [Work] })).connect();
    events.length = 0;
    peer.send(request('poll'));
    await until(() => expect(events).toEqual(['polling']));
    peer.socket.destroy();
    await until(() => expect(events).toEqual(['polling', 'close false', 'request', 'finish 200']));
  });
});

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { Global, Injectable, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { JsonRpcModule, RpcServer, tcp } from 'nestjs-jsonrpc';
import { describe, expect, it, onTestFinished } from 'vitest';
import { startOn, until, type Wire } from '../connections/peers.js';
import { ADAPTERS, freePort, notification, request, startApp } from '../support/apps.js';
import { DemoRpc } from '../support/demo.rpc.js';
import { transpile } from '../support/transpile.js';
import { WorkRpc } from './work.rpc.js';

@Injectable()
class Database {
  constructor(private readonly work: WorkRpc) {}

  onModuleDestroy() {
    this.work.events.push('database closed');
  }
}

const providers = [WorkRpc, DemoRpc, Database];
const CLOSING = { code: -32009, message: 'Server closing', data: { limit: 10_000 } };

describe('app.close()', () => {
  it.each(ADAPTERS)(
    'refuses new calls, and lets calls and notifications end before providers are destroyed, on %s',
    async (adapter) => {
      const app = await startApp({ adapter, providers });
      const work = app.app.get(WorkRpc);
      await app.post(notification('work.hold', ['note']));
      const batch = app.batch(
        [
          ['work.hold', ['call']],
          ['sum', [1, 2]],
        ],
        { 'rpc-batch': 'sequential' },
      );
      await until(() => expect(work.events).toHaveLength(2));

      const closed = app.close();
      await until(() => expect(app.server.status().closing).toBe(true));
      expect(await app.call('nothing')).toMatchObject({ error: CLOSING });
      work.release('call');
      expect(await batch).toMatchObject([{ result: 'call' }, { result: 3 }]);
      work.release('note');
      await closed;
      expect(work.events.slice(2)).toEqual(['call ended', 'note ended', 'database closed']);
    },
  );

  it('answers and aborts what is still running when the grace is over', async () => {
    const app = await startApp({ providers, rpc: { limits: { shutdownGrace: 50 } } });
    const { events } = app.app.get(WorkRpc);
    const batch = app.batch(
      [
        ['work.hold', ['a']],
        ['work.hold', ['b']],
      ],
      { 'rpc-batch': 'sequential' },
    );
    await until(() => expect(events).toHaveLength(1));
    await app.close();
    expect(await batch).toMatchObject([{ error: { code: -32002 } }, { error: { code: -32009 } }]);
    expect(events).toEqual(['a started', 'a aborted', 'database closed']);
  });

  it.each<Wire>(['ws on express', 'ws on fastify', 'ws on node', 'tcp', 'tls'])(
    'answers, ends subscriptions and closes cleanly on %s',
    async (wire) => {
      const { app, connect } = await startOn(wire, { providers });
      const [peer, work] = [await connect(), app.app.get(WorkRpc)];
      const { result: subscription } = await peer.call('work.watch');
      peer.send(request('work.hold', ['a'], 'held'));
      await until(() => expect(work.events).toHaveLength(1));

      const closed = app.close();
      await until(() => expect(app.server.status().closing).toBe(true));
      expect(await peer.call('nothing')).toMatchObject({ error: CLOSING });
      await expect(connect()).rejects.toThrow(/503|ECONNREFUSED/);
      work.release('a');
      expect(await peer.next()).toMatchObject({ id: 'held', result: 'a' });
      expect(await peer.next()).toEqual(notification('rpc.complete', { subscription, error: CLOSING }));
      await closed;
      await until(() => expect(peer.isClosed).toBe(true));
      expect(peer.closeCode).toBe(wire.startsWith('ws') ? 1001 : undefined);
      expect(work.events.slice(1)).toEqual(['a ended', 'stream unsubscribed', 'database closed']);
    },
  );

  it('waits for calls in an application context too, and before a global module is destroyed', async () => {
    @Global()
    @Module({ providers: [WorkRpc, Database] })
    class SharedModule {}
    @Module({ imports: [SharedModule, JsonRpcModule.forRoot()] })
    class AppModule {}
    const app = await NestFactory.createApplicationContext(AppModule, { logger: false });
    const [server, work] = [app.get(RpcServer), app.get(WorkRpc)];
    const reply = server.handle(JSON.stringify(request('work.hold', ['a'])));
    await until(() => expect(work.events).toHaveLength(1));
    const closed = app.close();
    await until(() => expect(server.status().closing).toBe(true));
    work.release('a');
    await Promise.all([reply, closed]);
    expect(work.events).toEqual(['a started', 'a ended', 'database closed']);
  });

  it('leaves nothing that keeps the process alive, whatever its peers do', async () => {
    const child = spawn(process.execPath, [transpile('test/production/closing-app.ts'), `${await freePort()}`], {
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    onTestFinished(() => void child.kill());
    const [output, exit] = await Promise.all([child.stdout.toArray(), once(child, 'exit')]);
    expect([output.join(''), exit]).toEqual(['closed with 2 connections and 1 call\n', [0, null]]);
  });

  it('is not needed to free a port after a start that failed', async () => {
    const port = await freePort();
    await expect(startApp({ providers, rpc: { transports: [tcp({ port }), tcp({ port })] } })).rejects.toThrow(
      'cannot listen',
    );
    expect((await startApp({ providers, rpc: { transports: [tcp({ port })] } })).server.status().closing).toBe(false);
  });
});

import { once } from 'node:events';
import { Req, UnauthorizedException } from '@nestjs/common';
import { RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
import { xmlRpc } from 'nestjs-jsonrpc/xml-rpc';
import { EMPTY, NEVER, Observable, of, throwError } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { WebSocket } from 'ws';
import { startApp } from '../support/apps.js';
import { outcome } from '../support/enhancers.js';
import { startOn, until } from './peers.js';

@RpcHandler()
class Account {
  @RpcMethod()
  me(@Req() request: any) {
    return request.user ?? 'nobody';
  }
}

const ann = { name: 'ann' };
type Case = [what: string, authorize: (request: any) => unknown, outcome: unknown];

describe('authorize', () => {
  it('admits only on true or a user, whether it is returned, awaited, observed or set', async () => {
    const cases: Case[] = [
      ['an observed true', () => of(true), 'nobody'],
      ['an observed user', async () => of(false, ann), ann],
      ['a user that an Observable sets', (request) => of(void (request.user = ann)), ann],
      ["a user's id", () => 'ann', 'nobody'],
      ['rows of users', () => [ann], [ann]],
      ['an observed false', () => of(true, false), 401],
      ['an empty Observable', () => EMPTY, 401],
      ['a failing Observable', () => throwError(() => new UnauthorizedException()), 401],
      ['no rows', () => [], 401],
      ['no rows beside their fields', () => [[], [{ name: 'id' }]], 401],
      ['an empty record', () => ({}), 401],
      ['an empty Map', () => new Map(), 401],
      ['an index that was not found', () => -1, 401],
      ['an Error', () => new UnauthorizedException(), 401],
      ['a function', () => () => true, 401],
      ['a failed response', () => new Response(null, { status: 401 }), 401],
      ['no rows as the user', (request) => void (request.user = []), 401],
      ['a promise as the user', (request) => void (request.user = Promise.resolve(null)), 401],
    ];
    let current: Case[1];
    const { connect } = await startOn('tcp', { providers: [Account], authorize: (request) => current(request) });
    for (const [what, authorize, expected] of cases) {
      current = authorize;
      expect([what, outcome(await (await connect()).call('me'))]).toEqual([what, expected]);
    }
  });

  it('is given up after limits.timeout, on each transport', async () => {
    let open = 0;
    const authorize = () => new Observable(() => (open++, () => open--));
    const rpc = { limits: { timeout: 30 } };
    const socket = await startOn('tcp', { providers: [Account], rpc, authorize });
    expect(outcome(await (await socket.connect()).call('me'))).toBe(-32002);
    expect(socket.app.log.warnings).toEqual([expect.stringContaining('authorize did not answer within 30 ms')]);
    await expect((await startOn('ws on node', { providers: [Account], rpc, authorize })).connect()).rejects.toThrow(
      '503',
    );
    const xml = await startApp({ providers: [Account], rpc: { ...rpc, transports: [xmlRpc({ authorize })] } });
    expect((await xml.post('<methodCall/>', { 'content-type': 'text/xml' }, '/RPC2')).status).toBe(503);
    expect(open).toBe(0);
  });

  it('counts a waiting socket toward maxConnections until its client leaves', async () => {
    let asked = 0;
    const authorize = () => (++asked === 1 ? NEVER : true);
    const { app, connect } = await startOn('ws on express', {
      providers: [Account],
      rpc: { limits: { maxConnections: 1 } },
      authorize,
    });
    const waiting = new WebSocket(app.url.replace('http', 'ws'));
    await until(() => expect(asked).toBe(1));
    await expect(connect()).rejects.toThrow('503');
    waiting.terminate();
    await once(waiting, 'error');
    expect(outcome(await (await until(connect)).call('me'))).toBe('nobody');
  });
});

import { UseGuards } from '@nestjs/common';
import { Min } from 'class-validator';
import { RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
import { describe, expect, it, vi } from 'vitest';
import { clientOf, failureOf } from '../client/servers.js';
import { request, startApp } from '../support/apps.js';
import { DemoRpc } from '../support/demo.rpc.js';

class Money {
  @Min(0)
  cents: number;

  constructor(cents = 0) {
    if (typeof cents !== 'number') throw new Error('CANARY');
    this.cents = cents;
  }

  doubled() {
    return new Money(this.cents * 2);
  }
}

@RpcHandler()
class TillRpc {
  readonly notes: string[] = [];

  @RpcMethod()
  note(text: string) {
    this.notes.push(text);
  }

  @RpcMethod()
  double(money: Money) {
    return money.doubled();
  }

  @RpcMethod()
  @UseGuards({ canActivate: () => false })
  secret() {}
}

const providers = [DemoRpc, TillRpc];
const refused = { code: 4001, message: 'Refused' };

describe('legacy', () => {
  it('answers each request in its own dialect, also within one batch', async () => {
    const app = await startApp({ rpc: { legacy: true }, providers });
    const sum = { method: 'sum', params: [1, 2] };
    const pairs = [
      [
        { id: 0, ...sum },
        { id: 0, result: 3, error: null },
      ],
      [
        { jsonrpc: '1.0', id: 'curl', ...sum },
        { id: 'curl', result: 3, error: null },
      ],
      [
        { id: 1, method: 'nothing', params: [] },
        { id: 1, result: null, error: null },
      ],
      [
        { id: 1, method: 'refuse' },
        { id: 1, result: null, error: { ...refused, data: { why: 'test' } } },
      ],
      [
        { version: '1.1', id: 2, ...sum },
        { version: '1.1', id: 2, result: 3 },
      ],
      [
        { version: '1.1', ...sum },
        { version: '1.1', result: 3 },
      ],
      [
        { version: '1.1', method: 'subtract', params: { 1: 2, 0: 5 } },
        { version: '1.1', result: 3 },
      ],
      [
        { version: '1.1', id: 3, method: 'refuse' },
        { version: '1.1', id: 3, error: { name: 'JSONRPCError', ...refused, error: { why: 'test' } } },
      ],
      [request('sum', [1, 2], null), { jsonrpc: '2.0', id: null, result: 3 }],
    ];
    for (const [sent, reply] of pairs) expect((await app.post(sent)).body).toEqual(reply);
    expect((await app.post(pairs.map(([sent]) => sent))).body).toEqual(pairs.map(([, reply]) => reply));
  });

  it('takes "id": null for a notification', async () => {
    const app = await startApp({ rpc: { legacy: true }, providers });
    expect((await app.post({ id: null, method: 'note', params: ['a'] })).text).toBe('');
    expect((await app.post({ version: '1.1', id: null, method: 'note', params: ['b'] })).text).toBe('');
    await vi.waitFor(() => expect(app.app.get(TillRpc).notes).toEqual(['a', 'b']));
  });

  it('runs guards and validation, and still refuses unknown versions', async () => {
    const app = await startApp({ rpc: { legacy: true }, providers });
    const sent = [{ method: 'secret' }, { method: 'greet', params: [1] }, { jsonrpc: '3.0', method: 'sum' }, {}];
    const { body } = await app.post(sent.map((each, id) => ({ id, ...each })));
    expect(body.map(({ error }: any) => error.code)).toEqual([403, -32602, -32600, -32600]);
  });

  it('is named in the refusal where it is off', async () => {
    const app = await startApp({ providers });
    const { error } = (await app.post({ id: 1, method: 'sum', params: [] })).body;
    expect(error).toMatchObject({ code: -32600, data: { reason: expect.stringContaining('legacy: true') } });
  });

  it('reads and writes hints for the listed classes only, and validates the instances', async () => {
    const app = await startApp({ rpc: { legacy: { classes: [Money] } }, providers });
    const call = async (method: string, param: unknown) => (await app.post({ id: 1, method, params: [param] })).body;
    const money = (...args: unknown[]) => ({ __jsonclass__: ['shop.Money', args] });
    expect((await call('double', money(4))).result).toEqual({ __jsonclass__: ['Money', []], cents: 8 });
    expect((await call('double', money(-4))).error.code).toBe(-32602);
    const { error } = await call('double', money('text'));
    expect([error.code, JSON.stringify(error).includes('CANARY')]).toEqual([-32602, false]);
    const unlisted = { __jsonclass__: ['Function', ['return 1']] };
    expect((await call('echo', unlisted)).result).toEqual(unlisted);
    expect((await app.call('double', [{ cents: 1 }])).result).toEqual({ cents: 2 });
  });

  it.each(['1.0', '1.1'] as const)('serves our client in %s', async (version) => {
    const app = await startApp({ rpc: { legacy: { classes: [Money] } }, providers });
    const client = clientOf({ url: app.url, legacy: { version, classes: [Money] } });
    expect(await client.call('double', [new Money(2)])).toStrictEqual(new Money(4));
    expect(await failureOf(client.call('refuse'))).toMatchObject({ ...refused, data: { why: 'test' } });
    await client.notify('note', ['a']);
    await vi.waitFor(() => expect(app.app.get(TillRpc).notes).toEqual(['a']));
  });
});

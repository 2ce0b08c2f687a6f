import {
  type ArgumentsHost,
  Catch,
  type ExceptionFilter,
  HttpException,
  NotFoundException,
  UseFilters,
  UseGuards,
} from '@nestjs/common';
import { APP_FILTER, BaseExceptionFilter, HttpAdapterHost } from '@nestjs/core';
import { RpcError, RpcHandler, RpcMethod, RpcThrows } from 'nestjs-jsonrpc';
import { of, throwError } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { shareApp } from '../server/suite.js';
import { type Adapter, ADAPTERS, request } from '../support/apps.js';
import { DemoRpc } from '../support/demo.rpc.js';

class RowMissing extends Error {}

@RpcHandler()
class FailingRpc {
  @RpcMethod()
  @UseGuards({ canActivate: () => false })
  denied() {
    return 'secret';
  }

  @RpcMethod()
  async missing() {
    throw new NotFoundException('No such user');
  }

  @RpcMethod()
  @RpcThrows(RowMissing, { code: 4040 })
  declared() {
    throw new RowMissing('No such row');
  }
}

const statusOf = (error: unknown) => (error instanceof HttpException ? error.getStatus() : 500);
const responseOf = (host: ArgumentsHost) => host.switchToHttp().getResponse();

/** As an app on this adapter would write it. */
function write(adapter: Adapter, host: ArgumentsHost, status: number, body: object) {
  const response = responseOf(host);
  if (adapter === 'express') return response.status(status).json(body);
  if (adapter === 'fastify') return response.code(status).type('application/problem+json').send(body);
  return response
    .writeHead(status, { 'content-type': 'application/problem+json', 'content-length': 2 })
    .end(JSON.stringify(body));
}

const REFUSED = { code: 4001, message: 'Refused', data: { why: 'test' } };
const FAILURES: [string, unknown?][] = [
  ['denied'],
  ['missing'],
  ['declared'],
  ['refuse'],
  ['subtract', ['1']],
  ['crash'],
];

describe.each(ADAPTERS)('a catch-all filter on %s', (adapter) => {
  let behave: (error: any, host: ArgumentsHost, inherited: () => void) => unknown;

  @Catch()
  class CatchAll extends BaseExceptionFilter {
    override catch(error: unknown, host: ArgumentsHost) {
      return behave(error, host, () => super.catch(error, host));
    }
  }

  const app = shareApp({ adapter, providers: [DemoRpc, FailingRpc, { provide: APP_FILTER, useClass: CatchAll }] });
  const writes = (error: unknown, host: ArgumentsHost) => write(adapter, host, statusOf(error), { failed: true });

  it.each<[string, typeof behave]>([
    ['writes a status and a body', writes],
    ['writes them later', async (error, host) => writes(await Promise.resolve(error), host)],
    [
      'writes through the HTTP adapter',
      (error, host) => app.it.app.get(HttpAdapterHost).httpAdapter.reply(responseOf(host), {}, statusOf(error)),
    ],
    ['leaves it to BaseExceptionFilter', (_error, _host, inherited) => inherited()],
    ['writes a 200', (_error, host) => write(adapter, host, 200, { ok: false })],
    ['writes, and waits for the reply to leave', (error, host) => writes(error, host) && new Promise(() => {})],
    ['is async and only logs', async () => {}],
    ['returns a value', () => ({ ok: true })],
    ['returns an Observable of a value', () => of('fine')],
    ['throws the error again', (error) => Promise.reject(error)],
    ['crashes', (error) => error.no.such.member],
  ])('that %s leaves each failure its code, and the batch whole', async (_what, behaviour) => {
    behave = behaviour;
    const { status, headers, body } = await app.it.post(
      [...FAILURES, ['sum', [1]] as const].map(([method, params], id) => request(method, params, id)),
    );
    expect([status, headers.get('content-type')]).toEqual([200, 'application/json; charset=utf-8']);
    expect(body.map(({ error, result }: any) => error?.code ?? result)).toEqual([
      403, 404, 4040, 4001, -32602, -32603, 1,
    ]);
    expect(body[2].error).toEqual({ code: 4040, message: 'No such row' });
    expect(body[3].error).toEqual(REFUSED);
    expect(body[4].error.data.errors).toHaveLength(2);
    expect(JSON.stringify(body)).not.toContain('CANARY');
    expect(app.it.log.errors.filter((line) => !line.startsWith('CatchAll failed'))).toEqual(['crash failed: CANARY']);
    for (const [id, [method, params]] of FAILURES.entries())
      expect((await app.it.call(method, params)).error).toEqual(body[id].error);
  });

  it("gives a call's code by its status, and its data by its body", async () => {
    behave = writes;
    expect(await app.error('missing')).toEqual({ code: 404, message: 'No such user', data: { failed: true } });
    behave = (_error, host) => write(adapter, host, 409, { message: 'Taken' });
    expect(await app.error('crash')).toEqual({ code: 409, message: 'Taken', data: { message: 'Taken' } });
    expect(app.it.log.errors).toEqual([]);
  });

  it.each<[string, typeof behave]>([
    ['returning', () => new RpcError(7, 'Replaced')],
    ['throwing', () => Promise.reject(new RpcError(7, 'Replaced'))],
    ['emitting', () => throwError(() => new RpcError(7, 'Replaced'))],
    ['writing and then returning', async (error, host) => (await writes(error, host)) && new RpcError(7, 'Replaced')],
  ])('replaces an error by %s an RpcError', async (_how, behaviour) => {
    behave = behaviour;
    for (const method of ['denied', 'refuse', 'crash'])
      expect(await app.error(method)).toEqual({ code: 7, message: 'Replaced' });
  });

  it('has a response to write to where the call did not come by HTTP', async () => {
    for (behave of [writes, (_error, _host, inherited) => inherited()] satisfies (typeof behave)[]) {
      const { error } = JSON.parse((await app.it.server.handle(JSON.stringify(request('missing'))))!);
      expect(error).toMatchObject({ code: 404, data: expect.any(Object) });
    }
    expect(app.it.log.errors).toEqual([]);
  });

  it('is logged where it crashes', async () => {
    behave = () => Promise.reject(new Error('Broken filter'));
    await app.it.call('missing');
    expect(app.it.log.errors).toEqual(['CatchAll failed on an error of missing: Broken filter']);
  });

  it('can set a header', async () => {
    behave = (_error, host) => responseOf(host).header('www-authenticate', 'Bearer');
    if (adapter === 'node') behave = (_error, host) => responseOf(host).setHeader('www-authenticate', 'Bearer');
    expect((await app.it.post(request('denied'))).headers.get('www-authenticate')).toBe('Bearer');
  });

  it('is not asked about the envelope', async () => {
    behave = () => new RpcError(7, 'Replaced');
    expect((await app.it.post('{')).body.error.code).toBe(-32700);
    expect((await app.error('nope')).code).toBe(-32601);
  });
});

function filter(name: string, ...types: (new (...args: any[]) => Error)[]) {
  @Catch(...types)
  class Named implements ExceptionFilter {
    catch() {
      return new RpcError(1, name);
    }
  }
  return Named;
}

@RpcHandler()
@UseFilters(filter('class', HttpException, RowMissing))
class LayeredRpc {
  @RpcMethod()
  @UseFilters(filter('method', NotFoundException))
  fail(status: number) {
    throw status === 404 ? new NotFoundException() : status ? new HttpException('', status) : new Error();
  }
}

describe.each(ADAPTERS)('of several filters on %s', (adapter) => {
  const app = shareApp({
    adapter,
    providers: [LayeredRpc],
    configure: (nest) => nest.useGlobalFilters(new (filter('global'))()),
  });

  it('the nearest that catches the error runs', async () => {
    const replies = await app.it.batch([404, 410, 0].map((status) => ['fail', [status]]));
    expect(replies.map(({ error }) => error.message)).toEqual(['method', 'class', 'global']);
  });
});

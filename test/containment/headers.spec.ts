import fastifyCookie from '@fastify/cookie';
import { Res } from '@nestjs/common';
import { RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
import { expect, it } from 'vitest';
import { ADAPTERS, request, startApp } from '../support/apps.js';

@RpcHandler()
class HeaderRpc {
  @RpcMethod()
  write(method: string, args: unknown[], @Res({ passthrough: true }) response: any) {
    response[method](...args);
    return 1;
  }
}

const GOOD = request('write', ['setHeader', ['x-good', 'café']]);
const outcomes = (replies: any[]) => replies.map((reply) => reply.error?.code ?? reply.result);

it.each(ADAPTERS)('fails only the call that sets a header which cannot be sent, on %s', async (adapter) => {
  const app = await startApp({ adapter, providers: [HeaderRpc] });
  for (const args of [
    ['x-bad', '漢'],
    ['x-bad', 'a\r\nb: c'],
    ['x-bad', ['a', '\0']],
    ['x bad', 'a'],
    ['', 'a'],
  ]) {
    const { body, headers } = await app.post([request('write', ['setHeader', args]), GOOD]);
    expect(outcomes(body)).toEqual([-32603, 1]);
    expect([headers.has('x-good'), headers.has('x-bad')]).toEqual([true, false]);
  }
});

it.each(ADAPTERS)('ignores a Trailer header, which a reply with a length cannot have, on %s', async (adapter) => {
  const app = await startApp({ adapter, providers: [HeaderRpc] });
  expect(outcomes((await app.post([request('write', ['setHeader', ['trailer', 'x']]), GOOD])).body)).toEqual([1, 1]);
});

it("fails only the call that gives Fastify's own methods a bad header or cookie", async () => {
  const app = await startApp({
    adapter: 'fastify',
    providers: [HeaderRpc],
    configure: (nest) => nest.register(fastifyCookie),
  });
  const good = request('write', ['setCookie', ['good', '漢', { expires: 2e12, maxAge: 1.5, secure: 'auto' }]]);
  for (const params of [
    ['header', ['x-bad', '漢']],
    ['headers', [{ 'x-bad': '\n' }]],
    ['setCookie', ['a;b', 'c']],
    ['cookie', ['a', 'b', { path: '/\n' }]],
    ['setCookie', ['a', 'b', { sameSite: 'odd' }]],
    ['clearCookie', ['a', { domain: '漢' }]],
  ]) {
    const { body, headers } = await app.post([request('write', params), good]);
    expect(outcomes(body)).toEqual([-32603, 1]);
    expect(headers.getSetCookie()).toEqual([expect.stringMatching(/^good=/)]);
  }
});

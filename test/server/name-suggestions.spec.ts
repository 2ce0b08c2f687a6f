import { RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { notification, startApp } from '../support/apps.js';

@RpcHandler('users')
class UsersRpc {
  @RpcMethod()
  find() {}

  @RpcMethod()
  findAll() {}

  @RpcMethod()
  erase() {}
}

const start = () => startApp({ providers: [UsersRpc], rpc: { exclude: ['users.erase'], get: true } });

describe('a call of an unknown method', () => {
  it.each([
    ['users.fnid', 'users.find'],
    ['user.find', 'users.find'],
    ['users_findAl', 'users.findAll'],
    ['USERS.FIND', 'users.find'],
    ['findAll', 'users.findAll'],
    ['UsersRpc.findAll', 'users.findAll'],
  ])('such as %s logs %s once, and the reply does not name it', async (sent, meant) => {
    const app = await start();
    await app.post(notification(sent));
    expect((await app.call(sent)).error).toEqual({ code: -32601, message: 'Method not found' });
    expect(app.log.warnings).toEqual([`Method not found: "${sent}". Did you mean "${meant}"?`]);
  });

  it('logs nothing for a name that is far from all, excluded, or very long', async () => {
    const app = await start();
    await app.batch([['orders.list'], [''], ['users.erase'], ['users.eras'], [`${'x'.repeat(100_000)}.find`]]);
    expect(app.log.warnings).toEqual([]);
  });

  it('says why a GET does not reach a method', async () => {
    const app = await start();
    await fetch(`${app.url}?jsonrpc=2.0&id=1&method=users.find`);
    expect(app.log.warnings).toEqual([expect.stringContaining('@RpcMethod({ safe: true })')]);
  });

  it("keeps the caller's text on one line and within quotes", async () => {
    const app = await start();
    await app.call('"\n\u001b[31m\u2028\u202e%s.find');
    expect(app.log.warnings).toEqual([
      String.raw`Method not found: "\"\n\u001b[31m\u2028\u202e%s.find". Did you mean "users.find"?`,
    ]);
  });

  it('logs ten lines a minute at most', async () => {
    const app = await start();
    await app.batch(Array.from({ length: 90 }, (_, index) => [`users.find${index}`]));
    expect(app.log.warnings).toHaveLength(10);
    const later = vi.spyOn(performance, 'now').mockReturnValue(performance.now() + 60_000);
    onTestFinished(() => later.mockRestore());
    await app.call('users.fnd');
    expect(app.log.warnings).toHaveLength(11);
  });

  it('logs nothing in production', async () => {
    vi.stubEnv('NODE_ENV', 'production');
    onTestFinished(() => void vi.unstubAllEnvs());
    const app = await start();
    expect((await app.call('users.fnd')).error.code).toBe(-32601);
    expect(app.log.warnings).toEqual([]);
  });
});

import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { describe, expect, it } from 'vitest';

/** As in Jest, the package's own code gets fakes that never fire, and Node's code the real functions. */
const FAKE_TIMERS = `
  for (const [owner, name] of [[process, 'nextTick'], [globalThis, 'queueMicrotask'], [globalThis, 'setImmediate']]) {
    const real = owner[name];
    const fake = (...args) => (new Error().stack.split('\\n')[2].includes(ours) ? undefined : real(...args));
    owner[name] = Object.assign(fake, { clock: {} });
  }`;

const LOAD = `const { childProcess, JsonRpcModule, RpcClient, webSocket } = await import('nestjs-jsonrpc');`;

const CALL = `
  class App {}
  (await import('@nestjs/common')).Module({ imports: [JsonRpcModule.forRoot({ transports: [webSocket()] })] })(App);
  const adapter = new (await import('@nestjs/platform-node')).NodeAdapter();
  const app = await (await import('@nestjs/core')).NestFactory.create(App, adapter, { logger: false });
  await app.listen(0, '127.0.0.1');
  const url = (await app.getUrl()) + '/rpc';
  // cat sends each call back, and then the client's own answer to it.
  const ways = [{ url, autoBatch: true }, { url: url.replace('http', 'ws') }, { transport: childProcess({ command: 'cat' }) }];
  for (const options of ways) {
    const client = new RpcClient({ ...options, timeout: 5000 });
    const codes = await Promise.all([1, 2].map(() => client.call('m').catch((error) => error.code)));
    console.log(codes.join());
    await client.close();
  }
  process.exit();`;

describe('calls go through under fake timers that are installed', () => {
  it.each([
    ['before', FAKE_TIMERS + LOAD],
    ['after', LOAD + FAKE_TIMERS],
  ])('%s the package is loaded', async (_, setUp) => {
    const script = `const ours = new URL('.', import.meta.resolve('nestjs-jsonrpc')).pathname; ${setUp} ${CALL}`;
    const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', script]);
    expect(stdout).toBe('-32601,-32601\n'.repeat(3));
  });
});

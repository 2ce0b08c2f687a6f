import { resolve } from 'node:path';
import { runInNewContext } from 'node:vm';
import { build, type BuildOptions } from 'esbuild';
import * as root from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import * as client from '../../lib/client.browser.js';
import * as browser from '../../lib/index.browser.js';

async function bundle(contents: string, options: BuildOptions = {}) {
  const { outputFiles, metafile } = await build({
    stdin: { contents, resolveDir: resolve(import.meta.dirname, '../..') },
    tsconfigRaw: {},
    platform: 'browser',
    bundle: true,
    minify: true,
    ...options,
    metafile: true,
    write: false,
  });
  return { code: outputFiles[0].text, inputs: Object.keys(metafile.inputs) };
}

describe('the main entry in a browser build', () => {
  const contract = (entry: string) => `
    import { RpcContract, RpcError } from '${entry}';
    import * as client from 'nestjs-jsonrpc/client';
    class Api {}
    RpcContract('users')(Api);
    report(RpcError === client.RpcError, new client.RpcClient({ url: 'http://127.0.0.1:1' }).proxy(Api) instanceof Api);`;

  it.each([undefined, ['production']])(
    'is the client, at no cost in size, under the conditions %s',
    async (conditions) => {
      const { code } = await bundle(contract('nestjs-jsonrpc'), { conditions });
      const ofClient = await bundle(contract('nestjs-jsonrpc/client'), { conditions });
      expect(code.length - ofClient.code.length).toBeLessThan(100);
      const reported: unknown[] = [];
      const report = (...values: unknown[]) => reported.push(...values);
      runInNewContext(code, { report, URL, TextEncoder, TextDecoder, AbortController });
      expect(reported).toEqual([true, true]);
    },
  );

  it('has every name that it has on Node', () => {
    expect(Object.keys(browser).sort()).toEqual(Object.keys(root).sort());
  });

  it('throws the reason for each use of a name that needs a server', () => {
    for (const [name, value] of Object.entries(browser).filter(([key]) => !(key in client))) {
      const reason = `${name} of nestjs-jsonrpc works only on a server, but this is a browser build`;
      expect(value).toThrow(reason);
      expect(() => new (class extends (value as unknown as ObjectConstructor) {})()).toThrow(reason);
      const real = Reflect.get(root, name) as Record<string, unknown>;
      const statics = Object.getOwnPropertyNames(real).filter((key) => typeof real[key] === 'function');
      for (const key of statics) expect(Reflect.get(value, key), `${name}.${key}`).toThrow(reason);
    }
  });

  it.each<[string, BuildOptions]>([
    ['Node', { platform: 'node' }],
    ['Node with the browser condition', { platform: 'node', conditions: ['browser', 'module'] }],
    ["Jest's jsdom", { platform: 'neutral', conditions: ['browser'] }],
  ])('is not what %s gets', async (_, options) => {
    const plugins: BuildOptions['plugins'] = [
      {
        name: 'entry alone',
        setup: (run) => run.onLoad({ filter: /index(\.browser)?\.js$/ }, () => ({ contents: '' })),
      },
    ];
    const { inputs } = await bundle("import 'nestjs-jsonrpc';", { ...options, plugins });
    expect(inputs[0]).toBe('dist/index.js');
  });
});

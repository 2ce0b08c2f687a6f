import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { RpcError, RpcHandler, RpcMethod, RpcSubscription, RpcThrows, webSocket } from 'nestjs-jsonrpc';
import { chromium } from 'playwright-core';
import { of } from 'rxjs';
import { build, createServer, preview } from 'vite';
import { describe, expect, it, onTestFinished } from 'vitest';
import { DONE, project, ROOT } from '../cli/command.js';
import { freePort, startApp } from '../support/apps.js';
import { BIGINT, BYTES, DATE, mapOf, method, object, setOf, STRING, typesFile } from '../types/nodes.js';
import { need } from './client-programs.js';

const CHROMIUM = '/usr/bin/chromium';
const { run, write, path, node } = project();

class FrozenError extends RpcError {
  static readonly code = 7;

  constructor() {
    super(FrozenError.code, 'Frozen');
  }
}

@RpcHandler('bank')
class BankRpc {
  @RpcMethod() open(tags: Set<string>, cents: bigint) {
    const balances = new Map([...tags].map((tag) => [tag, cents * 2n]));
    return { at: new Date(0), balances, key: Uint8Array.of(1, 2) };
  }

  @RpcMethod() @RpcThrows(FrozenError) close() {
    throw new FrozenError();
  }

  @RpcSubscription() ticks() {
    return of(new Date(5));
  }
}

const types = typesFile('BankRpc', [
  method('open', { tags: setOf(STRING), cents: BIGINT }, object({ at: DATE, balances: mapOf(BIGINT), key: BYTES })),
  method('close', {}, STRING),
  method('ticks', {}, DATE),
]);

/** What Vite's TypeScript templates ask of a module. They have no `experimentalDecorators`. */
const TEMPLATE_OPTIONS = {
  target: 'es2023',
  module: 'esnext',
  lib: ['ES2023', 'DOM'],
  types: [],
  skipLibCheck: true,
  moduleResolution: 'bundler',
  allowImportingTsExtensions: true,
  verbatimModuleSyntax: true,
  moduleDetection: 'force',
  noEmit: true,
  noUnusedLocals: true,
  noUnusedParameters: true,
  erasableSyntaxOnly: true,
};

describe("a generated module in Vite's stock set-up", () => {
  it('type-checks, and calls a server from Chromium, both built and in development', async () => {
    need('chromium', CHROMIUM, '--version');
    const transports = [webSocket({ origins: [/^http:\/\/127\.0\.0\.1:/] })];
    const { url } = await startApp({ rpc: { openRpc: true, types, transports }, providers: [BankRpc] });
    mkdirSync(path('src'));
    expect(await run('generate', url, '--out', 'src/bank.ts')).toEqual(DONE);
    expect(readFileSync(path('src/bank.ts'), 'utf8').match(/from '.*'/g)).toEqual(["from 'nestjs-jsonrpc/client'"]);
    write('tsconfig.json', { compilerOptions: TEMPLATE_OPTIONS, include: ['src'] });
    write('index.html', '<!doctype html><div id="app"></div><script type="module" src="/src/main.ts"></script>');
    write(
      'src/main.ts',
      `import { RpcClient } from 'nestjs-jsonrpc/client';
      import { BankApi, errors, FrozenError } from './bank.ts';

      const bank = new RpcClient({ url: '${url.replace('http', 'ws')}', errors }).proxy(BankApi);
      const { at, balances, key } = await bank.open(new Set(['eur']), 2n ** 64n);
      const shown: unknown[] = [at.getUTCFullYear(), balances.get('eur')! + 1n, key.byteLength];
      shown.push(await bank.close().catch((error: unknown) => error instanceof FrozenError));
      await bank.ticks().forEach((tick) => void shown.push(tick.getTime()));
      document.querySelector('#app')!.textContent = shown.join(' ');`,
    );
    expect(await node(join(ROOT, 'node_modules/typescript/bin/tsc'))).toEqual(DONE);

    const config = { root: path(''), configFile: false, logLevel: 'error' } as const;
    await build(config);
    const built = await preview({ ...config, preview: { host: '127.0.0.1', port: await freePort() } });
    onTestFinished(() => built.close());
    // The package is a link here. Listing it has Vite treat it as an installed one.
    const optimizeDeps = { include: ['nestjs-jsonrpc/client'] };
    const dev = await createServer({ ...config, optimizeDeps, server: { host: '127.0.0.1', port: await freePort() } });
    onTestFinished(() => dev.close());
    await dev.listen();

    const args = ['--no-proxy-server', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'];
    const browser = await chromium.launch({ executablePath: CHROMIUM, args });
    onTestFinished(() => browser.close());
    for (const { resolvedUrls } of [built, dev]) {
      const page = await browser.newPage();
      const failure = new Promise<Error>((resolve) => page.once('pageerror', resolve));
      await page.goto(resolvedUrls!.local[0]);
      const shown = await Promise.race([page.locator('#app:not(:empty)').textContent(), failure]);
      expect(shown).toBe(`1970 ${2n ** 65n + 1n} 2 true 5`);
    }
  });
});

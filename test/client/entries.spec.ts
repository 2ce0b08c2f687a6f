import { execFile } from 'node:child_process';
import { cpSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { gzipSync } from 'node:zlib';
import * as root from 'nestjs-jsonrpc';
import * as client from 'nestjs-jsonrpc/client';
import { describe, expect, it, onTestFinished } from 'vitest';
import * as browser from '../../lib/client.browser.js';
import { browserBundle } from './bundle.js';
import { httpServer, ok } from './servers.js';

describe('nestjs-jsonrpc/client', () => {
  it('is part of the root entry, and is the same in a browser but for childProcess', () => {
    for (const [name, value] of Object.entries(client)) expect(Reflect.get(root, name), name).toBe(value);
    expect([...Object.keys(browser), 'childProcess'].sort()).toEqual(Object.keys(client).sort());
  });

  it('bundles for a browser in 28 kB, with no package but rxjs', async () => {
    const { code, inputs } = await browserBundle();
    expect(
      inputs.filter(
        (path) =>
          !/^(<stdin>|dist\/(client\.browser\.js|(client|protocol|runtime)\/))|node_modules\/(rxjs|tslib)\//.test(path),
      ),
    ).toEqual([]);
    expect(gzipSync(code).length).toBeLessThanOrEqual(28_000);
  });

  it('runs from CommonJS without Nest or class-transformer, and lets a script end without close()', async () => {
    const project = resolve(import.meta.dirname, '../..');
    const folder = mkdtempSync(join(tmpdir(), 'rpc-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    for (const name of ['dist', 'package.json']) {
      cpSync(join(project, name), join(folder, 'node_modules/nestjs-jsonrpc', name), { recursive: true });
    }
    for (const name of ['rxjs', 'undici'])
      symlinkSync(join(project, 'node_modules', name), join(folder, 'node_modules', name));
    const { url } = await httpServer((body) => ok(body, { name: 'Ann' }));
    const script = `
      const { RpcClient, RpcContract } = require('nestjs-jsonrpc/client');
      class User {}
      class Api {}
      RpcContract({ methods: { find: { result: User } } })(Api);
      new RpcClient({ url: '${url}' }).proxy(Api).find().then(console.log);`;
    const { stdout } = await promisify(execFile)(process.execPath, ['-e', script], { cwd: folder, env: {} });
    expect(stdout).toBe("User { name: 'Ann' }\n");
  });
});

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { RpcClient } from 'nestjs-jsonrpc';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Category } from '../../sample/api/product.js';
import { ProductsApi } from '../../sample/api/products.api.js';
import { rpcTypes } from '../../sample/api/rpc-types.js';
import { startCatalogue } from '../../sample/catalogue/start.js';
import { DONE, project, ROOT } from '../cli/command.js';

async function connect() {
  const catalogue = await startCatalogue(0, { logger: false });
  const client = new RpcClient({ url: `${await catalogue.getUrl()}/rpc`, types: rpcTypes });
  onTestFinished(async () => {
    await client.close();
    await catalogue.close();
  });
  return client;
}

describe("the sample's types", { timeout: 60_000 }, () => {
  const { run, write, path } = project();

  it('are current, or else need "npm run update:sample"', async () => {
    const [config, out] = ['tsconfig.build.json', 'api/rpc-types.ts'].map((name) => join(ROOT, 'sample', name));
    expect(await run('types', '--check', '-p', config, '--out', out)).toEqual(DONE);
  });

  it('give the client a real Date', async () => {
    const { items } = await (await connect()).proxy(ProductsApi).search(Category.Kitchen, new Date(0));
    expect(items[0].addedAt).toBeInstanceOf(Date);
  });

  it('leave no result unknown in a generated contract', async () => {
    const document = await (await connect()).call<object>('rpc.discover');
    expect(await run('generate', write('sample.json', document), '--out', 'sample.ts')).toEqual(DONE);
    const contract = readFileSync(path('sample.ts'), 'utf8');
    expect(contract).toMatch(/search\(/);
    expect(contract).not.toMatch(/(?:Promise|Observable)<unknown>/);
  });
});

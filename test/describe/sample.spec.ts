import { Client, HTTPTransport, RequestManager } from '@open-rpc/client-js';
import { parseOpenRPCDocument } from '@open-rpc/schema-utils-js';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { startCatalogue } from '../../sample/catalogue/start.js';
import { DONE, project } from '../cli/command.js';

const { run, write, compile, node } = project();
let catalogue: Awaited<ReturnType<typeof startCatalogue>>;
let url: string;

beforeAll(async () => {
  catalogue = await startCatalogue(0, { logger: false });
  url = `${await catalogue.getUrl()}/rpc`;
});
afterAll(() => catalogue.close());

describe("the sample's description", { timeout: 90_000 }, () => {
  it('generates contracts that compile and call the sample', async () => {
    expect(await run('generate', url, '--out', 'catalogue.ts')).toEqual(DONE);
    expect(await run('generate', `${url}/openrpc.json`, '--out', 'catalogue.ts', '--check')).toEqual(DONE);
    write(
      'main.ts',
      `import { RpcClient } from 'nestjs-jsonrpc/client';
      import { firstValueFrom } from 'rxjs';
      import { AuthApi, errors, OutOfStockError, ProductsApi, StockApi } from './catalogue.js';

      const url = process.argv[2];
      const guest = new RpcClient({ url });
      const { token } = await guest.proxy(AuthApi).login('admin', 'admin-password');
      const admin = new RpcClient({ url: url.replace('http', 'ws'), errors, headers: { authorization: 'Bearer ' + token } });
      const products = admin.proxy(ProductsApi);
      const mug = await products.create({ name: 'Mug', price: { cents: 900, currency: 'EUR' }, stock: 1 });
      const refusal = await products.reserve({ productId: mug.id, quantity: 2 }).catch((error) => error);
      const level = await firstValueFrom(admin.proxy(StockApi).watch());
      console.log(mug.price.cents, refusal instanceof OutOfStockError, level.stock);
      await Promise.all([guest.close(), admin.close()]);`,
    );
    expect(await compile('main.ts')).toEqual(DONE);
    expect(await node('main.js', url)).toEqual({ ...DONE, stdout: '900 true 12\n' });
  });

  it("lets OpenRPC's own client call the sample", async () => {
    const client = new Client(new RequestManager([new HTTPTransport(url)]));
    const { methods }: any = await parseOpenRPCDocument(await client.request({ method: 'rpc.discover', params: [] }));
    const described = (name: string) => methods.find((method: any) => method.name === name);

    const find = described('products.find');
    const product = await client.request({ method: find.name, params: { [find.params[0].name]: 1 } });
    expect(product.name).toBe('Kettle');
    expect(Object.keys(product).sort()).toEqual(Object.keys(find.result.schema.properties).sort());

    const login = described('auth.login');
    const params = login.examples[0].params.map(({ value }: any) => value);
    expect(await client.request({ method: login.name, params })).toMatchObject({ expiresIn: 3600 });
  });
});

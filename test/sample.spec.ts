import { RpcClient } from 'nestjs-jsonrpc';
import { firstValueFrom } from 'rxjs';
import { beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { AuthApi } from '../sample/api/auth.api.js';
import { ProductsApi } from '../sample/api/products.api.js';
import { startCatalogue } from '../sample/catalogue/start.js';
import { startShop } from '../sample/shop/start.js';

const mug = { name: 'Mug', price: { cents: 900, currency: 'EUR' }, stock: 5 };
let url: string;

beforeEach(async () => {
  const catalogue = await startCatalogue(0, { logger: false });
  url = `${await catalogue.getUrl()}/rpc`;
  return () => catalogue.close();
});

function connect(options = {}) {
  const client = new RpcClient({ url, ...options });
  onTestFinished(() => client.close());
  return client;
}

async function productsAs(username: string) {
  const { token } = await connect().proxy(AuthApi).login(username, `${username}-password`);
  return connect({ headers: { authorization: `Bearer ${token}` } }).proxy(ProductsApi);
}

describe("the sample's catalogue", () => {
  it('lets anyone read, and nobody else in without a token', async () => {
    const anyone = connect();
    expect(await anyone.call('products.find', [1])).toMatchObject({ name: 'Kettle' });
    await expect(anyone.call('products.reserve', [{ productId: 1, quantity: 1 }])).rejects.toMatchObject({ code: 401 });
    await expect(anyone.call('auth.login', ['admin', 'wrong'])).rejects.toMatchObject({ code: 401 });
    const watching = connect({ url: url.replace('http', 'ws') }).subscribe('stock.watch');
    await expect(firstValueFrom(watching)).rejects.toMatchObject({ code: 401 });
  });

  it('lets only an admin add a product', async () => {
    await expect((await productsAs('shop')).create(mug)).rejects.toMatchObject({ code: 403 });
    expect(await (await productsAs('admin')).create(mug)).toEqual({ id: 3, ...mug, addedAt: expect.any(String) });
  });

  it('points into the nested DTO', async () => {
    const admin = await productsAs('admin');
    await expect(admin.create({ ...mug, price: { cents: 0, currency: 'EUR' } })).rejects.toMatchObject({
      code: -32602,
      data: { errors: [{ param: 'product', pointer: '/0/price/cents' }] },
    });
  });
});

describe("the sample's shop", () => {
  async function openShop() {
    const shop = await startShop(0, url, { logger: false });
    onTestFinished(() => shop.close());
    const origin = await shop.getUrl();
    return {
      stock: async () => (await fetch(`${origin}/stock`)).json(),
      order: (productId: number, quantity: number) =>
        fetch(`${origin}/orders`, {
          method: 'POST',
          headers: { 'content-type': 'application/json' },
          body: JSON.stringify({ productId, quantity }),
        }),
    };
  }

  it('hears of stock that others change', async () => {
    const shop = await openShop();
    await vi.waitFor(async () => expect(await shop.stock()).toEqual({ 1: 12, 2: 3 }), 10_000);
    const admin = await productsAs('admin');
    await admin.reserve({ productId: 2, quantity: 1 });
    await admin.create(mug);
    await vi.waitFor(async () => expect(await shop.stock()).toEqual({ 1: 12, 2: 2, 3: 5 }), 10_000);
  });

  it("takes orders, and gives each of the catalogue's errors its status", async () => {
    const shop = await openShop();
    expect(await (await shop.order(2, 1)).json()).toEqual({ productId: 2, stock: 2 });
    expect(await (await shop.order(2, 3)).json()).toMatchObject({ statusCode: 409, message: 'Only 2 left' });
    expect((await shop.order(2, 0)).status).toBe(400);
    expect((await shop.order(9, 1)).status).toBe(404);
  });
});

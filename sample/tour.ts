import type { INestApplication } from '@nestjs/common';
import { RpcError } from 'nestjs-jsonrpc';
import { Category } from './api/product.js';
import { ProductsApi } from './api/products.api.js';

async function show(title: string, call: () => Promise<unknown>): Promise<void> {
  try {
    console.log(`\n${title}\n  result: ${JSON.stringify(await call())}`);
  } catch (error) {
    if (!(error instanceof RpcError)) throw error;
    console.log(`\n${title}\n  ${error.name}: ${JSON.stringify(error)}`);
  }
}

/** Makes a few calls with the client that the shop injects. */
export async function tour(shop: INestApplication): Promise<void> {
  const products = shop.get(ProductsApi);

  await show('A call that succeeds: reserve 2 kettles', () => products.reserve({ productId: 1, quantity: 2 }));
  await show(
    'A result that arrives as it is typed: the year in which the first kitchen product was added',
    async () => {
      const { items } = await products.search(Category.Kitchen);
      return items[0].addedAt.getUTCFullYear();
    },
  );
  await show('A call that is denied: only an admin adds products', () =>
    products.create({ name: 'Mug', price: { cents: 900, currency: 'EUR' }, stock: 5 }),
  );
  await show('A call that is invalid: reserve 0 kettles', () => products.reserve({ productId: 1, quantity: 0 }));
  await show("An error of the catalogue's own: reserve 50 teapots", () =>
    products.reserve({ productId: 2, quantity: 50 }),
  );
}

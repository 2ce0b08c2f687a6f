import { once } from 'node:events';
import { createServer } from 'node:net';
import { startCatalogue } from './catalogue/start.js';
import { startShop } from './shop/start.js';
import { tour } from './tour.js';

/** The port if it is free, or else 0, for the system to pick one. */
async function available(port: number): Promise<number> {
  const probe = createServer().listen(port, '127.0.0.1');
  try {
    await once(probe, 'listening');
  } catch {
    console.log(`Port ${port} is taken, so a free one is used.`);
    return 0;
  }
  await once(probe.close(), 'close');
  return port;
}

const catalogue = await startCatalogue(await available(Number(process.env.CATALOGUE_PORT ?? 3000)));
const rpcUrl = `${await catalogue.getUrl()}/rpc`;
const shop = await startShop(await available(Number(process.env.SHOP_PORT ?? 3001)), rpcUrl);
const shopUrl = await shop.getUrl();

// `on`, not `once`: under npm, one Ctrl-C arrives both from the terminal and from npm.
const interrupted = new Promise((resolve) => process.on('SIGINT', resolve).on('SIGTERM', resolve));

await tour(shop);
console.log(`
Try the catalogue in a browser:
  ${rpcUrl}/docs
Call the catalogue:
  curl ${rpcUrl} -d '{"jsonrpc":"2.0","id":1,"method":"products.find","params":[1]}'
Order from the shop, and watch the stock change here:
  curl ${shopUrl}/orders -H 'content-type: application/json' -d '{"productId":1,"quantity":1}'
Press Ctrl-C to stop.`);

await interrupted;
await shop.close();
await catalogue.close();
console.log('Stopped.');

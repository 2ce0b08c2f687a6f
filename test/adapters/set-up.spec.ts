import { execFile } from 'node:child_process';
import { inspect, promisify } from 'node:util';
import { amqp, amqpClient } from 'nestjs-jsonrpc/amqp';
import { redisPubSub } from 'nestjs-jsonrpc/redis';
import { describe, expect, it } from 'vitest';
import { clientOf, closedPort, failureOf } from '../client/servers.js';
import { startApp } from '../support/apps.js';

describe("a broker's URL", () => {
  const makers: [string, (options: any) => unknown][] = [
    ['amqp', amqp],
    ['amqp', amqpClient],
    ['redis', redisPubSub],
  ];

  it.each(makers)('is not quoted where it is wrong (%s, %#)', (scheme, make) => {
    const good = `${scheme}://ada:CANARY@127.0.0.1:1`;
    const urls = [[good], `http${good}`, `${scheme}://ada:1/CANARY@127.0.0.1`, `${scheme}://ada:CANARY@[`];
    for (const options of [good, ...urls.map((url) => ({ url }))]) {
      expect(() => make(options)).toThrow(/^(?!.*CANARY).*needs \{ url/);
    }
  });

  it('shows without its credentials where nothing listens', async () => {
    const host = `127.0.0.1:${await closedPort()}`;
    const options = { url: `amqp://ada:CANARY@${host}`, queue: 'q' };
    const client = clientOf({ transport: amqpClient(options) });
    const errors = [
      await failureOf(startApp({ rpc: { transports: [amqp(options)] } })),
      await failureOf(startApp({ rpc: { pubSub: redisPubSub({ url: `redis://ada:CANARY@${host}` }) } })),
      await failureOf(client.call('sum')),
    ];
    for (const error of errors) expect(error.message).toContain(`://${host}: connect ECONNREFUSED`);
    expect(inspect([errors, client], { depth: 9, showHidden: true })).not.toContain('CANARY');
  });
});

const HIDE_PEERS = `export function resolve(name, context, next) {
  return next(['amqplib', 'ioredis', 'saxes', 'zeromq'].includes(name) ? name + '-is-missing' : name, context);
}`;

const WITHOUT_PEERS = `
import { register } from 'node:module';
register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(HIDE_PEERS)}`)});
const { NestFactory } = await import('@nestjs/core');
const { JsonRpcModule, RpcClient } = await import('nestjs-jsonrpc');
const entries = await Promise.all(['amqp', 'redis', 'xml-rpc', 'zeromq'].map((name) => import('nestjs-jsonrpc/' + name)));
const { amqp, amqpClient, redisPubSub, xmlRpc, xmlRpcClient, zeromq, zeromqClient } = Object.assign({}, ...entries);
const [queue, socket] = [{ url: 'amqp://127.0.0.1:PORT', queue: 'q' }, { address: 'tcp://127.0.0.1:PORT' }];
const servers = [amqp(queue), zeromq(socket), xmlRpc()].map((transport) => ({ transports: [transport] }));
for (const options of [...servers, { pubSub: redisPubSub({ url: 'redis://127.0.0.1:PORT' }) }]) {
  const app = await NestFactory.create({ module: class App {}, imports: [JsonRpcModule.forRoot(options)] }, { logger: false });
  await app.init().catch((error) => console.log(error.message));
}
for (const transport of [amqpClient(queue), zeromqClient(socket), xmlRpcClient({ url: 'http://127.0.0.1:PORT' })]) {
  const client = new RpcClient({ transport });
  await client.call('sum').catch((error) => console.log(error.message));
  await client.close();
}`;

it('says what to install where a peer is missing', { timeout: 60_000 }, async () => {
  const script = WITHOUT_PEERS.replaceAll('PORT', `${await closedPort()}`);
  const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', script]);
  const peers = ['amqplib', 'zeromq', 'saxes', 'ioredis', 'amqplib', 'zeromq', 'saxes'];
  expect(stdout.match(/npm install \w+$/gm)).toEqual(peers.map((name) => `npm install ${name}`));
});

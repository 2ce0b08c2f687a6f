import { createConnection, createServer, type Socket } from 'node:net';
import { inspect } from 'node:util';
import { type ExecutionContext, Req, UseGuards } from '@nestjs/common';
import { connect } from 'amqplib';
import { RpcHandler, RpcMethod, RpcNotSentError, type RpcServerOptions } from 'nestjs-jsonrpc';
import { amqp, amqpClient, type RpcAmqpOptions } from 'nestjs-jsonrpc/amqp';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { clientOf, failureOf, listen, outcomes } from '../client/servers.js';
import { request, startApp } from '../support/apps.js';
import { DemoRpc } from '../support/demo.rpc.js';
import { eventually, PASSWORD, rabbitMq, startWorker } from './brokers.js';
import { need, PYTHON } from './client-programs.js';
import { python } from './server-app.js';

const keyGuard = {
  canActivate: (context: ExecutionContext) => context.switchToHttp().getRequest().headers.key === 'k',
};

@RpcHandler()
class DeskRpc {
  readonly notes: string[] = [];
  readonly held: (() => void)[] = [];

  @RpcMethod()
  note(text: string, times = 1) {
    this.notes.push(text);
    return text.repeat(times);
  }

  @RpcMethod()
  hold() {
    return new Promise((resolve) => this.held.push(() => resolve('released')));
  }

  @RpcMethod()
  @UseGuards(keyGuard)
  secret(@Req() request: any) {
    return request.user ?? 'open';
  }
}

const PIKA = `
import json, sys
import pika

channel = pika.BlockingConnection(pika.URLParameters(sys.argv[1])).channel()
replies = channel.consume('amq.rabbitmq.reply-to', auto_ack=True, inactivity_timeout=0.01)
next(replies)

def send(queue, body, **properties):
    channel.basic_publish('', queue, body, pika.BasicProperties(reply_to='amq.rabbitmq.reply-to', **properties))

def receive():
    _, properties, body = next(reply for reply in replies if reply[0])
    reply = json.loads(body)
    return [properties.correlation_id, reply['error']['code'] if 'error' in reply else reply['result']]

def call(method, *params):
    return json.dumps({'jsonrpc': '2.0', 'id': 1, 'method': method, 'params': params}, ensure_ascii=False)

def ask(body, **properties):
    send('pika', body, **properties)
    return receive()

answers = [
    ask(call('sum', 1, 2), correlation_id='c1'),
    ask(call('secret')),
    ask(call('secret'), headers={'Key': b'k', 'table': {'a': 1}}),
    ask(call('echo', 'né').encode('latin1'), content_encoding='latin1'),
    ask(b'\\xff{'),
]
for _ in range(20):
    send('work', call('work', 'nobody'))
print(json.dumps({'answers': answers, 'workers': sorted({receive()[1] for _ in range(20)})}))
`;

let rabbit: Awaited<ReturnType<typeof rabbitMq>>;
beforeAll(async () => {
  rabbit = await rabbitMq();
  await rabbit.start();
}, 120_000);
afterAll(() => rabbit?.remove());

const clientFor = (queue: string) => clientOf({ transport: amqpClient({ url: rabbit.url, queue }), timeout: 80_000 });
const workerFor = (queue: string, name: string) => startWorker({ name, amqp: { url: rabbit.url, queue, prefetch: 1 } });

async function start(queue: string, rpc: RpcServerOptions = {}, options: Partial<RpcAmqpOptions> = {}) {
  const transports = [amqp({ url: rabbit.url, queue, ...options })];
  const app = await startApp({ rpc: { transports, ...rpc }, providers: [DemoRpc, DeskRpc] });
  const { notes, held } = app.app.get(DeskRpc);
  return { app, notes, held, client: clientFor(queue) };
}

async function openChannel() {
  const connection = await connect(rabbit.url);
  onTestFinished(() => connection.close());
  return connection.createConfirmChannel();
}

describe('amqp on RabbitMQ', () => {
  it('answers pika, and spreads its work over two processes', async () => {
    need('python3-pika', PYTHON, '-c', 'import pika');
    const [, ...workers] = await Promise.all([start('pika'), workerFor('work', 'a'), workerFor('work', 'b')]);
    expect(await python(PIKA, rabbit.url)).toEqual({
      answers: [
        ['c1', 3],
        [null, 403],
        [null, 'open'],
        [null, 'né'],
        [null, -32700],
      ],
      workers: ['a', 'b'],
    });
    for (const { child, exited } of workers) {
      child.kill('SIGTERM');
      expect(await exited).toEqual([0, null]);
    }
  });

  it('loses no call when a worker is killed in the middle of it', async () => {
    const first = await workerFor('kill', 'a');
    const result = clientFor('kill').call('work', ['a']);
    await eventually(() => expect(first.output()).toContain('working'));
    first.child.kill('SIGKILL');
    await workerFor('kill', 'b');
    expect(await result).toBe('b');
  });

  it('serves our client, with headers, authorize and the limits', async () => {
    const authorize: RpcAmqpOptions['authorize'] = ({ headers }) => headers.user !== 'eve' && { name: headers.user };
    const { client, notes } = await start('own', { limits: { maxRequestBytes: 300, maxBatchSize: 2 } }, { authorize });
    expect(await client.call('secret', [], { headers: { key: 'k', user: 'ada' } })).toEqual({ name: 'ada' });
    expect((await failureOf(client.call('sum', [], { headers: { user: 'eve' } }))).code).toBe(401);
    expect(outcomes(await client.batch([{ method: 'secret' }, { method: 'sum', params: [2] }]))).toEqual([403, 2]);
    expect(await failureOf(client.call('echo', ['x'.repeat(300)]))).toMatchObject({
      code: -32007,
      data: { limit: 300 },
    });
    const [first] = await client.batch(Array.from({ length: 3 }, () => ({ method: 'sum' })));
    expect(first).toMatchObject({ reason: { code: -32010, data: { limit: 2 } } });
    await client.notify('note', ['a']);
    await eventually(() => expect(notes).toEqual(['a']));
    expect(await failureOf(clientFor('nowhere').call('sum'))).toBeInstanceOf(RpcNotSentError);
    expect(await failureOf(clientFor('nowhere').notify('sum'))).toBeInstanceOf(RpcNotSentError);
  });

  it('drops to the dead letters, after one try, what it cannot answer', async () => {
    const channel = await openChannel();
    await channel.assertQueue('dead');
    await channel.assertQueue('poison', { deadLetterExchange: '', deadLetterRoutingKey: 'dead' });
    const { client, notes } = await start('poison');
    channel.sendToQueue('poison', Buffer.from('{'));
    channel.sendToQueue('poison', Buffer.from(JSON.stringify(request('note', ['gone']))), { replyTo: 'nowhere' });
    await channel.waitForConfirms();
    // This reply is larger than the broker takes, and the others share its channel.
    const calls = [client.call('note', ['x', 2_000_000]), ...[1, 2, 3].map((number) => client.call('sum', [number]))];
    expect(outcomes(await Promise.allSettled(calls))).toEqual([-32603, 1, 2, 3]);
    await eventually(async () => expect((await channel.checkQueue('dead')).messageCount).toBe(2));
    expect(notes).toEqual(['gone', 'x']);
  });

  it('finishes running calls at shutdown, and leaves the others in the queue', async () => {
    const channel = await openChannel();
    let letIn: (() => void) | undefined;
    const authorize: RpcAmqpOptions['authorize'] = ({ headers }) =>
      !headers.slow || new Promise((resolve) => (letIn = () => resolve(true)));
    const { app, client, held, notes } = await start('closing', {}, { authorize });
    const running = client.call('hold');
    const taken = client.call('note', ['taken'], { headers: { slow: '1' } });
    await eventually(() => expect(held.length && letIn).toBeTruthy());
    const closed = app.close();
    await eventually(async () => expect((await channel.checkQueue('closing')).consumerCount).toBe(0));
    const later = client.call('note', ['later']);
    letIn!();
    held[0]();
    expect(await running).toBe('released');
    await closed;

    const next = await start('closing');
    expect(await Promise.all([taken, later])).toEqual(['taken', 'later']);
    expect([notes, next.held]).toEqual([[], []]);
  });

  it('hands a call that outlasts the grace to the next worker', async () => {
    const { app, client, held } = await start('grace', { limits: { shutdownGrace: 10 } });
    const result = client.call('hold');
    await eventually(() => expect(held).toHaveLength(1));
    await app.close();
    const next = await start('grace');
    await eventually(() => expect(next.held).toHaveLength(1));
    next.held[0]();
    expect(await result).toBe('released');
  });

  it('closes on both sides although the broker no longer answers', async () => {
    const url = new URL(rabbit.url);
    const port = Number(url.port);
    const links: [near: Socket, far: Socket][] = [];
    const relay = createServer((near) => {
      const far = createConnection(port, '127.0.0.1').on('error', () => {});
      links.push([near, far]);
      near.pipe(far).pipe(near);
      near.on('close', () => far.destroy());
    });
    url.port = `${await listen(relay)}`;
    const { app } = await start('silent', {}, { url: url.href });
    const client = clientOf({ transport: amqpClient({ url: url.href, queue: 'silent' }) });
    expect(await client.call('sum')).toBe(0);
    for (const [, far] of links) far.unpipe();
    await Promise.all([app.close(), client.close()]);
    await eventually(() => expect(links.map(([near]) => near.destroyed)).toEqual([true, true, true]));
  });

  it('makes its queue again after it was deleted', async () => {
    const { app, client } = await start('deleted');
    await (await openChannel()).deleteQueue('deleted');
    await eventually(() => expect(app.log.logs.at(-1)).toMatch(/Serving .* again/));
    expect(await client.call('sum', [1])).toBe(1);
  });

  it('stops the start for a wrong password, without quoting it', async () => {
    const url = rabbit.url.replace('@', 'x@');
    const client = clientOf({ transport: amqpClient({ url, queue: 'q' }) });
    for (const error of [await failureOf(start('q', {}, { url })), await failureOf(client.call('sum'))]) {
      expect(error.message).toContain('ACCESS_REFUSED');
      expect(inspect(error)).not.toContain(PASSWORD);
    }
  });

  it('recovers on both sides after the broker restarts', { timeout: 180_000 }, async () => {
    const { app, client, held } = await start('restart');
    const inFlight = failureOf(client.call('hold'));
    await eventually(() => expect(held).toHaveLength(1));
    await rabbit.broker.stop();
    expect((await inFlight).name).toBe('RpcTransportError');
    held[0]();
    const meanwhile = client.call('sum', [1, 2]);
    await rabbit.broker.start();
    expect(await meanwhile).toBe(3);
    expect(app.log.warnings).toContainEqual(expect.stringContaining('Not serving the queue "restart"'));
    expect(inspect(app.log)).not.toContain(PASSWORD);
  });
});

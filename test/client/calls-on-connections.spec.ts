import { createServer } from 'node:http';
import { describe, expect, it } from 'vitest';
import { WebSocketServer, type WebSocket } from 'ws';
import { clientOf, echo, failureOf, listen, ok } from './servers.js';

async function socketServer(respond: (body: any, socket: WebSocket) => unknown = echo) {
  const server = createServer();
  const agents: unknown[] = [];
  new WebSocketServer({ server }).on('connection', (socket, { headers }) => {
    agents.push(headers['user-agent']);
    socket.on('message', (data: Buffer) => socket.send(JSON.stringify(respond(JSON.parse(data.toString()), socket))));
  });
  return { agents, url: `ws://127.0.0.1:${await listen(server)}` };
}

describe('a client on a connection', () => {
  it('names itself in the upgrade, unless it is given another name', async () => {
    const { url, agents } = await socketServer();
    for (const headers of [undefined, { 'User-Agent': 'shop/2' }]) await clientOf({ url, headers }).call('a');
    expect(agents).toEqual(['nestjs-jsonrpc', 'shop/2']);
  });

  it('names the method of each subscription and call that is lost', async () => {
    const { url } = await socketServer((body, socket) => (body.method === 'c' ? socket.close() : ok(body, body.id)));
    const client = clientOf({ url, reconnect: false });
    const failures = ['a', 'b'].map((method) => failureOf(client.subscribe(method).forEach(() => {})));
    await client.call('opened');
    const errors = await Promise.all([...failures, failureOf(client.call('c'))]);
    expect(errors.map(({ method }) => method)).toEqual(['a', 'b', 'c']);
  });
});

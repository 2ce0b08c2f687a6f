import { Agent, request } from 'node:http';
import type { JSONRPCClient } from 'json-rpc-2.0';
import { callsInFlight, type Round } from './round.js';

type Subtract = () => PromiseLike<unknown>;

const agent = new Agent({ keepAlive: true });

/** json-rpc-2.0 leaves the transport to its user. Its README takes `fetch`; `node:http` is the faster choice. */
async function jsonRpc2(send: (body: string) => Promise<unknown>): Promise<Subtract> {
  const library = await import('json-rpc-2.0');
  const client: JSONRPCClient = new library.JSONRPCClient(async (message) =>
    client.receive((await send(JSON.stringify(message))) as never),
  );
  return () => client.request('subtract', [42, 23]);
}

const CLIENTS: Record<string, (port: number) => Promise<Subtract>> = {
  async ours(port) {
    const client = new (await import('nestjs-jsonrpc/client')).RpcClient({ url: `http://127.0.0.1:${port}/rpc` });
    return () => client.call('subtract', [42, 23]);
  },

  async jayson(port) {
    const client = (await import('jayson')).default.Client.http({ host: '127.0.0.1', port, agent });
    return () =>
      new Promise((resolve, reject) =>
        client.request('subtract', [42, 23], (error?: unknown, reply?: { result: unknown }) =>
          error ? reject(error as Error) : resolve(reply?.result),
        ),
      );
  },

  'json-rpc-2.0 on fetch': (port) =>
    jsonRpc2(async (body) =>
      (
        await fetch(`http://127.0.0.1:${port}`, {
          method: 'POST',
          headers: { 'content-type': 'application/json' },
          body,
        })
      ).json(),
    ),

  'json-rpc-2.0 on node:http': (port) =>
    jsonRpc2(
      (body) =>
        new Promise((resolve, reject) => {
          const options = {
            host: '127.0.0.1',
            port,
            method: 'POST',
            agent,
            headers: { 'content-type': 'application/json' },
          };
          const sent = request(options, (response) => {
            let text = '';
            response.setEncoding('utf8').on('data', (chunk: string) => (text += chunk));
            response.on('end', () => resolve(JSON.parse(text)));
          });
          sent.on('error', reject).end(body);
        }),
    ),
};

/** Calls a second of one client library. Every result is checked. */
export async function clientCalls(port: number, name: string): Promise<Round> {
  const subtract = await CLIENTS[name](port);
  return callsInFlight(subtract, (result) => result === 19);
}

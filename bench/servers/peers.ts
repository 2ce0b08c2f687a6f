import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';

type Pair = [minuend: number, subtrahend: number];

function readText(request: IncomingMessage, done: (text: string) => void): void {
  const chunks: Buffer[] = [];
  request.on('data', (chunk: Buffer) => chunks.push(chunk));
  request.on('end', () => done(Buffer.concat(chunks).toString()));
}

function sendJson(response: ServerResponse, value: unknown): void {
  const text = JSON.stringify(value);
  response.writeHead(200, { 'content-type': 'application/json', 'content-length': Buffer.byteLength(text) });
  response.end(text);
}

/** The servers that are not Nest apps. None is listening yet. */
export const PEERS: Record<string, () => Server | Promise<Server>> = {
  /** The usual app's floor: it parses, echoes the param and stringifies, and checks nothing. */
  echo: () =>
    createServer((request, response) =>
      readText(request, (text) => {
        const { id, params } = JSON.parse(text) as { id: number; params: unknown[] };
        sendJson(response, { jsonrpc: '2.0', id, result: params[0] });
      }),
    ),

  trpc: async () => (await import('./usual/trpc.js')).trpcServer(),

  orpc: async () => (await import('./usual/orpc.js')).orpcServer(),

  /** Parses, subtracts and stringifies, and checks nothing. */
  floor() {
    type Request = { id: number; params: Pair };
    const answer = ({ id, params }: Request): object => ({ jsonrpc: '2.0', id, result: params[0] - params[1] });
    return createServer((request, response) =>
      readText(request, (text) => {
        const message = JSON.parse(text) as Request | Request[];
        sendJson(response, Array.isArray(message) ? message.map(answer) : answer(message));
      }),
    );
  },

  async 'json-rpc-2.0'() {
    const rpc = new (await import('json-rpc-2.0')).JSONRPCServer();
    rpc.addMethod('subtract', ([minuend, subtrahend]: Pair) => minuend - subtrahend);
    rpc.addMethod('subtractAsync', async ([minuend, subtrahend]: Pair) => minuend - subtrahend);
    return createServer((request, response) =>
      readText(request, (text) => void rpc.receiveJSON(text).then((reply) => sendJson(response, reply))),
    );
  },

  async jayson() {
    const { default: jayson } = await import('jayson');
    const subtract = ([minuend, subtrahend]: Pair, done: (error: null, result: number) => void): void =>
      done(null, minuend - subtrahend);
    return new jayson.Server({ subtract }).http();
  },

  async 'rpc-websockets'() {
    const http = createServer();
    const rpc = new (await import('rpc-websockets')).Server({ server: http });
    rpc.register('subtract', (params) => (params as Pair)[0] - (params as Pair)[1], '/rpc');
    rpc.event('prices', '/rpc');
    rpc.register('fire', (params) => void rpc.emit('prices', { symbol: 'EUR', price: (params as Pair)[0] }), '/rpc');
    return http;
  },
};

import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import type { RpcServerStatus } from 'nestjs-jsonrpc';
import { request } from 'undici';
import { WebSocket } from 'ws';
import { Program } from '../processes.js';

export interface Reply {
  id: number | null;
  result?: unknown;
  error?: { code: number };
}

export const call = (id: number | undefined, method: string, ...params: unknown[]): object => ({
  jsonrpc: '2.0',
  id,
  method,
  params,
});

/** Prints a finding, and makes the run fail where it is not as it should be. */
export function report(holds: boolean, finding: string): void {
  console.log(`${holds ? 'ok  ' : 'FAIL'} ${finding}`);
  if (!holds) process.exitCode = 1;
}

export async function freePort(): Promise<number> {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return port;
}

export async function post(
  port: number,
  body: unknown,
  options: { headers?: Record<string, string>; signal?: AbortSignal } = {},
): Promise<string> {
  const sent = typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body);
  const signal = options.signal ?? AbortSignal.timeout(30_000);
  return (
    await request(`http://127.0.0.1:${port}/rpc`, { method: 'POST', body: sent, headers: options.headers, signal })
  ).body.text();
}

/** A running `server.ts`. */
export class SoakServer {
  private constructor(
    readonly program: Program,
    readonly port: number,
  ) {}

  static async start({ port = 0, socketPath = '', flags = [] as string[] } = {}): Promise<SoakServer> {
    const program = Program.node('soak/server.js', [port, socketPath], undefined, ['--expose-gc', ...flags]);
    return new SoakServer(program, Number(await program.line()));
  }

  async state(): Promise<RpcServerStatus & { heap: number; all: number }> {
    return JSON.parse(await this.program.ask('state')) as never;
  }

  async connect(): Promise<WebSocket> {
    const socket = new WebSocket(`ws://127.0.0.1:${this.port}/rpc`);
    socket.on('unexpected-response', (_, response) => {
      void response.toArray().then((chunks) => socket.emit('error', new Error(chunks.join(''))));
    });
    await once(socket, 'open');
    return socket.on('error', () => {});
  }

  /** Closes the app as a deployment would, and gives the tokens of the calls that `record` began. */
  async close(): Promise<number[]> {
    this.program.child.kill('SIGTERM');
    const accepted = JSON.parse(await this.program.line()) as number[];
    this.program.child.stdin!.end();
    await this.program.exited;
    return accepted;
  }
}

import { once } from 'node:events';
import { request as httpRequest, type IncomingMessage } from 'node:http';
import { connect, createServer, type Socket } from 'node:net';
import type { RpcClient } from 'nestjs-jsonrpc';
import type { Observable } from 'rxjs';
import { expect, onTestFinished, vi } from 'vitest';
import { listen } from '../client/servers.js';
import { request } from '../support/apps.js';

export const until = <T>(check: () => T | Promise<T>) => vi.waitFor(check, { timeout: 10_000, interval: 10 });

/** Posts a message as a client that knows only server-sent events. */
export async function openStream(url: string, message: object, headers: Record<string, string> = {}) {
  const sent = httpRequest(url, {
    method: 'POST',
    agent: false,
    headers: { 'content-type': 'application/json', accept: 'text/event-stream', ...headers },
  });
  onTestFinished(() => void sent.destroy());
  const [response] = (await once(sent.end(JSON.stringify(message)), 'response')) as [IncomingMessage];
  let text = '';
  response.setEncoding('utf8').on('data', (chunk: string) => (text += chunk));
  sent.on('error', () => {});
  const ended = new Promise<boolean>((resolve) =>
    response.on('error', () => {}).on('close', () => resolve(response.complete)),
  );
  const messages = (): any[] =>
    text
      .split('\n\n')
      .slice(0, -1)
      .filter((event) => event.startsWith('data: '))
      .map((event) => JSON.parse(event.replaceAll(/^data: /gm, '')));
  const events = () => messages().flatMap(({ params }) => (params && 'result' in params ? [params.result] : []));
  return { response, ended, text: () => text, messages, events, hangUp: () => sent.destroy() };
}

export const openCall = (url: string, method: string, params?: unknown, headers?: Record<string, string>) =>
  openStream(url, request(method, params), headers);

/** All that a subscriber is told, in order. */
export function record(subscribe: (options: { onGap(): void }) => Observable<unknown>) {
  const seen: any[] = [];
  const subscription = subscribe({ onGap: () => void seen.push('gap') }).subscribe({
    next: (event) => seen.push(event),
    error: (error) => seen.push(error),
    complete: () => seen.push('complete'),
  });
  const is = (...expected: unknown[]) => until(() => expect(seen).toEqual(expected));
  return { seen, is, stop: () => subscription.unsubscribe() };
}

export const watch = (client: RpcClient, method: string, params?: object) =>
  record((options) => client.subscribe(method, params, options));

/** A network between a client and a server's port, which a test can break. */
export async function network(port: number) {
  const sockets = new Set<Socket>();
  const state = { port, isDown: false, toServer: '', toClient: '' };
  const server = createServer((near) => {
    if (state.isDown) return void near.destroy();
    const far = connect(state.port, '127.0.0.1');
    near.on('data', (chunk) => (state.toServer += chunk.toString('latin1')));
    far.on('data', (chunk) => (state.toClient += chunk.toString('latin1')));
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from.on('error', () => {}).on('close', () => to.destroy()));
      from.pipe(to);
    }
  });
  return Object.assign(state, {
    address: `127.0.0.1:${await listen(server)}`,
    cut() {
      state.isDown = true;
      for (const socket of sockets) socket.destroy();
    },
    mend: () => (state.isDown = false),
    /** Keeps the sockets open, and passes nothing more on them. */
    freeze: () => sockets.forEach((socket) => socket.unpipe()),
  });
}

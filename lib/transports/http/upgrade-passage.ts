import { AsyncResource } from 'node:async_hooks';
import { type IncomingMessage, type Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { Writable } from 'node:stream';
import type { PassedUpgrade } from '../../dispatch/endpoint.js';
import { type HttpRequest, type HttpResponse, rawResponse, sendReply } from './adapter-objects.js';

/** These belong to the handshake or to a body, so middleware has no say in them. */
const OWN_HEADER =
  /^(?:connection|upgrade|keep-alive|transfer-encoding|content-(?:length|type|encoding)|sec-websocket-[\w-]+):/i;

/** The upgrades that are on their way through middleware, each with what the route does when it is reached. */
const passing = new WeakMap<object, (request: HttpRequest, response: HttpResponse) => void>();

/** Hands an upgrade to the app as an ordinary request. Resolves to `undefined` if it is answered or closed on the way. */
export function passMiddleware(server: Server, upgrade: IncomingMessage): Promise<PassedUpgrade | undefined> {
  const { socket } = upgrade;
  const raw = new ServerResponse(upgrade);
  raw.shouldKeepAlive = false;
  raw.assignSocket(socket);
  const close = (): void => void socket.end(() => socket.destroy());
  raw.once('finish', close);

  return new Promise((resolve) => {
    raw.once('close', () => resolve(undefined));
    passing.set(upgrade, (request, response) => {
      if (raw.headersSent) return;
      const context = new AsyncResource('RpcUpgrade');
      resolve({
        request,
        context,
        refuse: (reply) => context.runInAsyncScope(() => sendReply(response, reply)),
        async accept() {
          if (raw.headersSent || socket.destroyed) return undefined;
          raw.off('finish', close).detachSocket(socket);
          return context.runInAsyncScope(() => endUnsent(response));
        },
      });
    });
    // Middleware that rewrites bodies expects one on a POST.
    Object.assign(upgrade, { body: {} });
    server.emit('request', upgrade, raw);
  });
}

export function isPassingUpgrade(raw: object): boolean {
  return passing.has(raw);
}

/** For a route: if the request is an upgrade on its way through middleware, takes it over and returns true. */
export function takeUpgrade(request: HttpRequest, response: HttpResponse): boolean {
  if (request.headers.upgrade === undefined) return false;
  const take = passing.get(request.raw ?? request);
  take?.(request, response);
  return take !== undefined;
}

/**
 * Ends the response into memory, and gives its header lines. So a session is saved, a log line is written and a slot is
 * released, as after any request, while the real socket is free for the handshake.
 */
function endUnsent(response: HttpResponse): Promise<string[] | undefined> {
  const raw = rawResponse(response);
  let written = '';
  const sink = new Writable({
    write(chunk: Buffer, _encoding, done) {
      written += chunk.toString('latin1');
      done();
    },
  });
  raw.assignSocket(sink as Socket);
  return new Promise((resolve) => {
    raw.once('close', () => resolve(undefined));
    raw.once('finish', () => {
      const lines = written.split('\r\n\r\n', 1)[0].split('\r\n').slice(1);
      // A hook may still fail the response, for instance if it cannot save the session.
      resolve(raw.statusCode === 101 ? lines.filter((line) => !OWN_HEADER.test(line)) : undefined);
      sink.destroy();
    });
    sendReply(response, { status: 101 });
  });
}

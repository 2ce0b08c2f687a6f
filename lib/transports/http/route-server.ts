import { AsyncResource } from 'node:async_hooks';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { setImmediate } from 'node:timers';
import { Caller } from '../../dispatch/caller.js';
import type { DispatchParts } from '../../dispatch/dispatch-parts.js';
import { type HttpReply, type HttpRoute, RETRY_LATER } from '../../dispatch/endpoint.js';
import { logFailure } from '../../dispatch/log.js';
import { FREE_OUTPUT, sentBytes, UnsentOutput } from '../../dispatch/memory/unsent-output.js';
import { InvalidRequestError } from '../../protocol/errors.js';
import type { MaybePromise } from '../../protocol/types.js';
import { type HttpRequest, type HttpResponse, rawResponse, sendReply, whenOver } from './adapter-objects.js';
import { type BodyOutcome, BodyReader } from './body-reader.js';
import { holdWhileOpen } from './held-bodies.js';
import { takeUpgrade } from './upgrade-passage.js';
import { RefusedBody } from './upload.js';

/** The key under which a request keeps its body, when that is read before the middleware and the route run. */
const READ = Symbol('nestjs-jsonrpc.read');

type ReadRequest = HttpRequest & { [READ]?: { by: RouteServer; read: BodyOutcome } };

export type RouteServerParts = Pick<DispatchParts, 'budget' | 'unfinished' | 'log' | 'running'>;

/** Serves one route on any adapter. Nest's router does not know it, or it would run the global guards on the HTTP request. */
export class RouteServer {
  readonly reader: BodyReader | undefined;

  constructor(
    readonly route: HttpRoute,
    private readonly parts: RouteServerParts,
  ) {
    this.reader = route.post && new BodyReader(route.post, parts);
  }

  /** Stores a body for `handle`, and sets `request.body` for the app's middleware as the app's own parser would. */
  keep(request: ReadRequest, response: HttpResponse, read: BodyOutcome): void {
    request[READ] = { by: this, read };
    if (read instanceof RefusedBody) return;
    holdWhileOpen(read.body.hold, response);
    request.body = read.body.value;
    request.rawBody = read.bytes;
  }

  handle(request: ReadRequest, response: HttpResponse): void {
    if (takeUpgrade(request, response)) return;
    const { reader } = this;
    if (request.method !== 'POST' || !reader) return this.respond(request, response, undefined);
    const kept = request[READ];
    // Under header versioning, another endpoint may have the same path and other limits.
    if (kept && (kept.by === this || kept.read instanceof RefusedBody))
      return this.respond(request, response, reader.heed(kept.read, request.body));
    const stream = request.raw ?? (request as IncomingMessage);
    if (stream.readableEnded) return this.respond(request, response, reader.adopt(request));
    // `AsyncResource.bind` costs more than a whole simple call.
    const scope = new AsyncResource('RpcRequest');
    // oxlint-disable-next-line typescript/unbound-method -- the next argument binds it
    reader.read(stream, (read) => scope.runInAsyncScope(this.respond, this, request, response, read));
  }

  private respond(request: HttpRequest, response: HttpResponse, read: BodyOutcome | undefined): void {
    const caller = new Caller(this.route.transport, request);
    caller.response = response;
    caller.awaitsNotifications = this.route.awaitsNotifications === true;
    caller.resendsTurnedAway = true;
    try {
      const reply = this.serve(caller, request.method, read);
      if (!(reply instanceof Promise)) return this.sendSoon(response, reply);
      const raw = rawResponse(response);
      if (raw.destroyed) caller.hangUp();
      else raw.on('close', () => raw.writableEnded || caller.hangUp());
      reply.then(
        (ready) => this.sendSoon(response, ready),
        (error: unknown) => this.crash(response, error),
      );
    } catch (error) {
      this.crash(response, error);
    }
  }

  private serve(caller: Caller, verb: string | undefined, read: BodyOutcome | undefined): MaybePromise<HttpReply> {
    const { post } = this.route;
    if (read instanceof RefusedBody) {
      const reply = post!.refuse(read.status, read.error);
      if (read.status !== 503) return reply;
      return { ...reply, headers: read.closesConnection ? { ...RETRY_LATER, connection: 'close' } : RETRY_LATER };
    }
    if (read) return post!.serve(read.body, caller);
    if (this.route.get && (verb === 'GET' || verb === 'HEAD')) return this.route.get(caller);
    const allow = this.route.get ? 'GET, HEAD, POST' : 'POST';
    const error = new InvalidRequestError('Method not allowed', { reason: 'Send calls by HTTP POST' });
    return { ...post!.refuse(405, error), headers: { allow } };
  }

  /**
   * Waits until the event loop has read the other requests that are ready. Writing their replies back to back, rather
   * than each between two reads, costs far less time in the kernel.
   */
  private sendSoon(response: HttpResponse, reply: HttpReply): void {
    if (reply.body !== undefined && reply.body.length > FREE_OUTPUT)
      this.watch(rawResponse(response), reply.body.length);
    setImmediate(() => {
      try {
        this.send(response, reply);
      } catch (error) {
        this.crash(response, error);
      }
    });
  }

  /** Counts a reply until it has left. A shutdown waits for it, and a caller that does not read it may be dropped. */
  private watch(raw: ServerResponse, bytes: number): void {
    const { budget, unfinished } = this.parts;
    const { socket } = raw.req;
    const cut = (): void => void socket.destroy();
    const output = new UnsentOutput(budget, () => sentBytes(socket) ?? -raw.writableLength, cut);
    const node = unfinished.add({ isReply: true, cut });
    output.set(bytes);
    whenOver(raw, () => {
      output.set(0);
      unfinished.remove(node);
    });
  }

  private send(response: HttpResponse, reply: HttpReply): void {
    // A connection that stayed open would hold up the server's close.
    const isLast = this.parts.running.closing;
    sendReply(response, isLast ? { ...reply, headers: { ...reply.headers, connection: 'close' } } : reply);
  }

  private crash(response: HttpResponse, error: unknown): void {
    logFailure(this.parts.log, `The route "${this.route.path}" failed`, error);
    const raw = rawResponse(response);
    if (raw.headersSent) raw.destroy();
    else raw.writeHead(500).end();
  }
}

import type { Readable } from 'node:stream';
import { UnsupportedMediaTypeException } from '@nestjs/common';
import type { VersionedHandler } from '../../nest/version-filter.js';
import type { HttpRequest, HttpResponse } from './adapter-objects.js';
import type { BodyOutcome } from './body-reader.js';
import { allowTrailingSlash, type FastifyRouter } from './fastify-trailing-slash.js';
import type { Mounter, RouteHandler } from './mounter.js';
import type { RouteServer } from './route-server.js';
import { isPassingUpgrade } from './upgrade-passage.js';
import { RefusedBody } from './upload.js';

/** The key under which a request has its reply, which Fastify does not give to a parser. */
const REPLY = Symbol('nestjs-jsonrpc.reply');

type ParsedRequest = HttpRequest & { [REPLY]?: HttpResponse };

type BodyParser = (
  request: ParsedRequest,
  payload: Readable,
  done: (error: Error | null, body?: unknown) => void,
) => void;

interface RoutedRequest extends ParsedRequest {
  routeOptions: { url?: string };
}

interface RouteKey {
  method: string | string[];
  url: string;
  constraints?: object;
}

/** The part of Fastify that is used here. It is declared by hand because Fastify is no dependency of this package. */
export interface Fastify extends FastifyRouter {
  supportedMethods: string[];
  register(plugin: (scope: Fastify, options: object, done: () => void) => void): unknown;
  removeAllContentTypeParsers(): void;
  addContentTypeParser(type: string, parser: BodyParser): void;
  addHook(name: 'onRequest', hook: (request: HttpRequest, reply: HttpResponse, done: () => void) => void): void;
  addHook(
    name: 'preParsing',
    hook: (request: RoutedRequest, reply: HttpResponse, payload: unknown, done: () => void) => void,
  ): void;
  hasContentTypeParser(type: string): boolean;
  hasRoute(route: RouteKey): boolean;
  route(route: RouteKey & { handler: RouteHandler; exposeHeadRoute: boolean }): void;
}

const MEDIA_TYPE = /^[\w!#$%&'*+.^`|~-]+\/[\w!#$%&'*+.^`|~-]+\s*(?:;|$)/;

/** A controller's route cannot have a parser of its own, so its requests are given this type until they are parsed. */
const MARKED_TYPE = 'application/x-nestjs-jsonrpc';
const marked = new WeakMap<HttpRequest, { type: string | undefined; parse: BodyParser }>();

/** Each route sits in a plug-in, where it has a body parser of its own and still gets the app's hooks. */
export class FastifyMounter implements Mounter {
  constructor(private readonly fastify: Fastify) {}

  mount(paths: readonly string[], server: RouteServer, { handler, constraints }: VersionedHandler<RouteHandler>): void {
    allowTrailingSlash(this.fastify, paths);
    this.fastify.register((scope, _options, done) => {
      scope.addHook('onRequest', dropMalformedType);
      scope.removeAllContentTypeParsers();
      scope.addContentTypeParser('*', parserFor(server));
      for (const url of paths) {
        const verbs = server.reader ? scope.supportedMethods : ['GET', 'HEAD'];
        // As on the other adapters, a route of the app's own at this path keeps its verb.
        const method = verbs.filter((verb) => !scope.hasRoute({ method: verb, url, constraints }));
        if (method.length > 0) scope.route({ method, url, constraints, handler, exposeHeadRoute: false });
      }
      done();
    });
  }

  readAhead(paths: readonly string[], server: RouteServer): void {
    const { fastify } = this;
    allowTrailingSlash(fastify, paths);
    const parse = parserFor(server);
    if (!fastify.hasContentTypeParser(MARKED_TYPE)) fastify.addContentTypeParser(MARKED_TYPE, parseMarked);
    fastify.addHook('preParsing', function markRpcBody(request, reply, _payload, done) {
      const hasBody = !['GET', 'HEAD', 'TRACE'].includes(request.method!);
      if (hasBody && paths.includes(request.routeOptions.url!) && !marked.has(request)) {
        const { headers } = request.raw!;
        marked.set(request, { type: headers['content-type'], parse });
        headers['content-type'] = MARKED_TYPE;
        request[REPLY] = reply;
      }
      done();
    });
  }
}

const parseMarked: BodyParser = (request, payload, done) => {
  const mark = marked.get(request);
  if (!mark) return done(new UnsupportedMediaTypeException());
  const { headers } = request.raw!;
  if (mark.type === undefined) delete headers['content-type'];
  else headers['content-type'] = mark.type;
  mark.parse(request, payload, done);
};

function parserFor(server: RouteServer): BodyParser {
  return (request, payload, done) => {
    if (request.method !== 'POST' || !server.reader || isPassingUpgrade(request.raw!)) return done(null);
    const isInflated = payload !== request.raw && 'receivedEncodedLength' in payload;
    const onRead = (read: BodyOutcome): void => {
      if (isInflated && read instanceof RefusedBody) stopInflating(request.raw!, payload);
      server.keep(request, request[REPLY]!, read);
      done(null, read instanceof RefusedBody ? undefined : read.body.value);
    };
    server.reader.read(request.raw!, onRead, payload, isInflated);
  };
}

/** The rest of a refused body is dropped as it comes: inflated, it could be a thousand times the limit. */
function stopInflating(raw: Readable, inflating: Readable): void {
  inflating.pause();
  raw.unpipe().resume();
}

/** The route accepts any content type, but Fastify would answer a malformed one, such as "json", with 415. */
function dropMalformedType(request: ParsedRequest, reply: HttpResponse, done: () => void): void {
  const { raw } = request;
  request[REPLY] = reply;
  const type = raw!.headers['content-type'];
  if (type !== undefined && !MEDIA_TYPE.test(type)) delete raw!.headers['content-type'];
  done();
}

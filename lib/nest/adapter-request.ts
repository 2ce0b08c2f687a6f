import type { IncomingMessage } from 'node:http';
import { parse as parseQuery } from 'node:querystring';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { requireMembers, unsupportedRelease } from './members.js';

/** The route that a request is taken to be for. */
export interface MatchedRoute {
  path: string;
  params: object;
}

interface FastifyInstance {
  log: object;
  genReqId(raw: IncomingMessage): unknown;
}

type FastifyRequestClass = new (
  id: unknown,
  params: object,
  raw: object,
  query: object,
  log: object,
  context: object,
) => object;

/**
 * Makes the request that the adapter would hand to a route, without running its router or any middleware. So `ip`,
 * `hostname` and `protocol` follow the app's proxy setting, and interceptors find `route`, `app` or `log`.
 */
export function adapterRequest(
  adapter: AbstractHttpAdapter | undefined,
  raw: IncomingMessage,
  { path, params }: MatchedRoute,
): object {
  const type = adapter?.getType();
  if (type === 'fastify') return fastifyRequest(adapter!.getInstance<FastifyInstance>(), raw, { path, params });
  if (type === 'express') Object.setPrototypeOf(raw, expressPrototype(adapter!));
  if (type === 'node') Object.setPrototypeOf(raw, nodePrototype(adapter!));
  if (!adapter) Object.assign(raw, { ips: [] });
  const route = { path, methods: { post: true }, stack: [] };
  return Object.assign(raw, { originalUrl: raw.url, baseUrl: '', params, route, res: { locals: {} } });
}

const PURPOSE = 'make the request of a connection';

function expressPrototype(adapter: AbstractHttpAdapter): object {
  const app = adapter.getInstance<{ request: object }>();
  requireMembers(app, "Express's app", ['request'], PURPOSE);
  return app.request;
}

function nodePrototype(adapter: AbstractHttpAdapter): object {
  requireMembers(adapter, 'NodeAdapter', ['requestClass'], PURPOSE);
  return (adapter as unknown as { requestClass: { prototype: object } }).requestClass.prototype;
}

const fastifyClasses = new WeakMap<FastifyInstance, symbol>();

/** Fastify keeps the class, which has the proxy setting and the app's decorators, under a private symbol. */
function fastifyRequest(fastify: FastifyInstance, raw: IncomingMessage, { path, params }: MatchedRoute): object {
  const key =
    fastifyClasses.get(fastify) ??
    Object.getOwnPropertySymbols(fastify).find(({ description }) => description === 'fastify.Request');
  if (!key) throw unsupportedRelease("Fastify's class of requests", PURPOSE);
  fastifyClasses.set(fastify, key);
  const Request = Reflect.get(fastify, key) as FastifyRequestClass;
  const context = { server: fastify, config: { url: path, method: 'POST' }, _parserOptions: {} };
  const query = parseQuery(raw.url!.split('?').slice(1).join('?'));
  return new Request(fastify.genReqId(raw), params, raw, query, fastify.log, context);
}

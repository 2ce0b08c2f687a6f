import { docsRoutes } from '../describe/docs-routes.js';
import type { RpcOpenRpcDocument } from '../describe/documents.js';
import { openRpcDocument } from '../describe/open-rpc.js';
import type { RpcDocsOptions } from '../describe/options.js';
import type { Method } from '../dispatch/call.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import type { MethodTable } from '../dispatch/methods/method-table.js';
import { RpcMethod } from '../handlers/decorators/rpc-method.decorator.js';
import { registeredHandler } from '../handlers/handler.explorer.js';
import type { MethodFactory } from '../handlers/method.factory.js';
import { type RpcServerOptions, validationOf } from './options.js';

/** Serves `rpc.discover` and the docs page. This file is loaded only where one of them is on. */
export async function serveDescription(
  endpoint: Endpoint,
  title: string,
  options: RpcServerOptions,
  factory: MethodFactory,
): Promise<void> {
  const { methods, http, log } = endpoint;
  const current = describer(methods, options);
  const handler = discoverHandler(current, typeof options.openRpc === 'object' ? options.openRpc.decorators : []);
  if (options.openRpc) {
    methods.add(await factory.create(registeredHandler(handler, { namespace: 'rpc' }), { reserved: true }));
  }
  if (!options.docs || !http) return;

  const docs: RpcDocsOptions = options.docs === true ? {} : options.docs;
  const path = docs.path ?? endpoint.path;
  if (path === false) throw new Error(`${title} has no path to serve its docs under. Give one: docs: { path: 'rpc' }.`);
  // The page's guards are built under another name, so that they still exist if `exclude` removes rpc.discover.
  const [guardMethod] = await factory.create(registeredHandler(handler, { namespace: 'docs page' }), {
    guards: docs.guards,
  });
  if (!guardMethod) return;
  for (const route of await docsRoutes(endpoint, { ...docs, path }, current, guardMethod)) {
    for (const mounted of http.mount(route)) log.log(`Mapped {${mounted}, GET} route`);
  }
}

export function describeMethods(options: RpcServerOptions, methods: readonly Method[]): RpcOpenRpcDocument {
  const about = typeof options.openRpc === 'object' ? options.openRpc : {};
  return openRpcDocument(methods, about, validationOf(options) || {});
}

/** The document is made when it is first asked for, and again after `RpcServer.register` has added methods. */
function describer(table: MethodTable, options: RpcServerOptions): () => RpcOpenRpcDocument {
  let made: { count: number; document: RpcOpenRpcDocument } | undefined;
  return () => {
    const methods = table.list();
    if (made?.count !== methods.length) made = { count: methods.length, document: describeMethods(options, methods) };
    return made.document;
  };
}

/** Each endpoint gets a class of its own, because decorators store their metadata on the class. */
function discoverHandler(current: () => RpcOpenRpcDocument, decorators: readonly MethodDecorator[] = []): object {
  class OpenRpcHandler {
    discover(): RpcOpenRpcDocument {
      // An interceptor may trim the result for one caller.
      return structuredClone(current());
    }
  }
  const { prototype } = OpenRpcHandler;
  const plain = Object.getOwnPropertyDescriptor(prototype, 'discover');
  Object.defineProperty(
    prototype,
    'discover',
    Reflect.decorate([...decorators, RpcMethod()], prototype, 'discover', plain),
  );
  return new OpenRpcHandler();
}

import { docsRoutes } from '../describe/docs-routes.js';
import type { RpcOpenRpcDocument } from '../describe/documents.js';
import { openRpcDocument } from '../describe/open-rpc.js';
import type { RpcDocsOptions } from '../describe/options.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import type { Method } from '../dispatch/methods/method-description.js';
import { RpcMethod } from '../handlers/decorators/rpc-method.decorator.js';
import { registeredHandler } from '../handlers/handler.explorer.js';
import type { MethodFactory } from '../handlers/method.factory.js';
import { type RpcServerOptions, validationOf } from './options.js';

interface Described extends Endpoint {
  readonly title: string;
  readonly options: RpcServerOptions;
  readonly factory: MethodFactory;
}

/** Serves `rpc.discover` and the docs page. This file is loaded only where one of them is on. */
export async function serveDescription(endpoint: Described): Promise<void> {
  const { options, factory, dispatcher, http, log, title } = endpoint;
  const current = describer(endpoint);
  const handler = discoverHandler(current, typeof options.openRpc === 'object' ? options.openRpc.decorators : []);
  if (options.openRpc) {
    const methods = await factory.create(registeredHandler(handler, { namespace: 'rpc' }), { reserved: true });
    for (const method of methods) dispatcher.methods.add(method);
  }
  if (!options.docs || !http) return;

  const docs: RpcDocsOptions = options.docs === true ? {} : options.docs;
  const path = docs.path ?? endpoint.path;
  if (path === false) throw new Error(`${title} has no path to serve its docs under. Give one: docs: { path: 'rpc' }.`);
  // Under a name of its own, the page keeps its guards where `exclude` takes rpc.discover away.
  const [gate] = await factory.create(registeredHandler(handler, { namespace: 'docs page' }), { guards: docs.guards });
  if (!gate) return;
  for (const route of await docsRoutes(endpoint, { ...docs, path }, current, gate)) {
    for (const mounted of http.mount(route)) log.log(`Mapped {${mounted}, GET} route`);
  }
}

export function describeMethods({ options }: Described, methods: readonly Method[]): RpcOpenRpcDocument {
  const about = typeof options.openRpc === 'object' ? options.openRpc : {};
  return openRpcDocument(methods, about, validationOf(options) || {});
}

/** The document is made when it is first asked for, and again after `RpcServer.register` has added methods. */
function describer(endpoint: Described): () => RpcOpenRpcDocument {
  let made: { count: number; document: RpcOpenRpcDocument } | undefined;
  return () => {
    const methods = endpoint.dispatcher.methods.list();
    if (made?.count !== methods.length) made = { count: methods.length, document: describeMethods(endpoint, methods) };
    return made.document;
  };
}

/** Each endpoint gets a class of its own, since decorators leave their marks on it. */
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

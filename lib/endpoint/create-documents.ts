import type { INestApplicationContext } from '@nestjs/common';
import type { RpcOpenApiDocument, RpcOpenRpcDocument } from '../describe/documents.js';
import type { InjectedServer } from './injected-server.js';
import { getRpcServerToken } from './rpc-server.js';
import type { ServedEndpoint } from './served-endpoint.js';

/**
 * The OpenRPC document of an app's endpoint, or of the one named `endpoint`. The app need not listen or be initialised,
 * and the `openRpc` option need not be on.
 *
 * ```ts
 * const app = await NestFactory.create(AppModule);
 * await writeFile('openrpc.json', JSON.stringify(await createOpenRpcDocument(app), null, 2));
 * ```
 */
export async function createOpenRpcDocument(
  app: INestApplicationContext,
  options: { endpoint?: string } = {},
): Promise<RpcOpenRpcDocument> {
  const endpoint = endpointOf(app, options.endpoint);
  const { describeMethods } = await import('./describing.js');
  return describeMethods(endpoint.options, await endpoint.plannedMethods());
}

/**
 * The OpenAPI view of an endpoint, with a POST operation for each method. With `into`, a copy of that document to which
 * the operations are added. Call it after `setGlobalPrefix` and `enableVersioning`.
 *
 * ```ts
 * const rest = SwaggerModule.createDocument(app, config);
 * SwaggerModule.setup('api', app, await createOpenApiDocument(app, { into: rest }));
 * ```
 */
export async function createOpenApiDocument<Document extends RpcOpenApiDocument = RpcOpenApiDocument>(
  app: INestApplicationContext,
  options: { endpoint?: string; into?: Document } = {},
): Promise<Document> {
  const { url, path, title, options: served } = endpointOf(app, options.endpoint);
  const resolved = url ?? (path !== false && `/${path.replace(/^\//, '')}`);
  if (!resolved) throw new Error(`${title} has no HTTP path for OpenAPI to describe. Give it one, or use OpenRPC.`);
  const { mergeOpenApi, openApiDocument } = await import('../describe/open-api.js');
  const description = await createOpenRpcDocument(app, options);
  if (options.into) return mergeOpenApi(description, resolved, options.into);
  const securitySchemes = typeof served.docs === 'object' ? served.docs.securitySchemes : undefined;
  return openApiDocument(description, resolved, securitySchemes) as Document;
}

function endpointOf(app: INestApplicationContext, name: string | undefined): ServedEndpoint {
  return app.get<InjectedServer, InjectedServer>(getRpcServerToken(name) as string).endpoint;
}

import { Call, type Method } from '../dispatch/call.js';
import type { Caller } from '../dispatch/caller.js';
import type { Endpoint, HttpReply, HttpRoute } from '../dispatch/endpoint.js';
import { SENT_URL } from '../dispatch/request.js';
import { InternalError, InvalidParamsError } from '../protocol/errors.js';
import { JSON_TYPE } from '../protocol/messages.js';
import type { MaybePromise } from '../protocol/types.js';
import type { RpcOpenApiDocument, RpcOpenRpcDocument } from './documents.js';
import { openApiDocument } from './open-api.js';
import type { RpcDocsOptions } from './options.js';
import { NO_SWAGGER_FILES, SwaggerPage } from './swagger-page.js';

const HTML_TYPE = 'text/html; charset=utf-8';
/** These responses passed the guards for one caller, so no cache may serve them to another. */
const PRIVATE = { 'cache-control': 'no-store', 'x-content-type-options': 'nosniff' };

/** Creates the routes of the docs page and the two documents. Each runs the guards of `guardedMethod` first. */
export async function docsRoutes(
  endpoint: Endpoint,
  { path, ui, securitySchemes }: RpcDocsOptions & { path: string },
  current: () => RpcOpenRpcDocument,
  guardedMethod: Method,
): Promise<HttpRoute[]> {
  const page = ui ? undefined : await SwaggerPage.load();
  if (!ui && !page) endpoint.log.warn(NO_SWAGGER_FILES);
  const under = (name: string): string => [...segments(path), name].join('/');
  const openApi = (caller: Caller): RpcOpenApiDocument =>
    openApiDocument(current(), callsPath(endpoint, path, urlOf(caller).pathname), securitySchemes);

  const guarded = async (
    caller: Caller,
    type: string,
    body: () => MaybePromise<string>,
    status = 200,
  ): Promise<HttpReply> =>
    (await refusal(endpoint, guardedMethod, caller)) ?? { status, type, headers: PRIVATE, body: await body() };
  const json = (name: string, document: (caller: Caller) => object): HttpRoute => ({
    path: under(name),
    transport: 'http',
    get: (caller) => guarded(caller, JSON_TYPE, () => JSON.stringify(document(caller), null, 2)),
  });
  const html = (caller: Caller): MaybePromise<HttpReply> => {
    const { pathname, searchParams } = urlOf(caller);
    const asset = searchParams.get('asset');
    if (page && asset !== null) return page.asset(asset);
    if (!page && !ui) return guarded(caller, 'text/plain; charset=utf-8', () => NO_SWAGGER_FILES, 501);
    const up = pathname.endsWith('/') ? '../' : '';
    const urls = { openApi: `${up}openapi.json`, openRpc: `${up}openrpc.json` };
    return guarded(caller, HTML_TYPE, () => (page ? page.html(openApi(caller), pathname) : ui!(urls)));
  };
  return [
    { path: under('docs'), transport: 'http', get: html },
    json('openrpc.json', current),
    json('openapi.json', openApi),
  ];
}

/**
 * Runs the guards as for a call of `rpc.discover`. If they deny it, returns a reply with the status that a REST route
 * would have.
 */
async function refusal(
  { writer, limits }: Endpoint,
  guardedMethod: Method,
  caller: Caller,
): Promise<HttpReply | undefined> {
  const call = new Call('rpc.discover', undefined, null, 'null', caller, writer.jsonRpc2);
  call.timeout = limits.timeout;
  try {
    await guardedMethod.runGuards(call);
    if (call.refusal) throw call.refusal;
    return undefined;
  } catch (thrown) {
    const error = (call.error = writer.toRpcError(call, thrown));
    const otherwise = error.code === InternalError.code ? 500 : error.code === InvalidParamsError.code ? 400 : 403;
    const status = error.code >= 300 && error.code < 600 ? error.code : otherwise;
    return { status, type: JSON_TYPE, headers: PRIVATE, body: writer.refusal(error) };
  } finally {
    call.end();
  }
}

/** The path that the page at this URL sends calls to. It has the same prefix, version and `:params` as the URL. */
function callsPath({ http, path }: Endpoint, docsPath: string, pathname: string): string {
  const own = path === false ? docsPath : path;
  if (own === docsPath) return `/${segments(pathname).slice(0, -1).join('/')}`;
  const prefix = segments(pathname).slice(0, -segments(docsPath).length - 1);
  const beside = `/${[...prefix, ...segments(own)].join('/')}`;
  const served = http!.resolve(own);
  return http!.matcher(served)(beside) ? beside : served[0];
}

function segments(path: string): string[] {
  return path.split('/').filter(Boolean);
}

function urlOf({ request }: Caller): { pathname: string; searchParams: URLSearchParams } {
  const {
    raw,
    originalUrl,
    url = '/',
  } = request as { raw?: { [SENT_URL]?: string }; originalUrl?: string; url?: string };
  const [, pathname, query] = /^([^?]*)\??(.*)$/s.exec(raw?.[SENT_URL] ?? originalUrl ?? url)!;
  return { pathname, searchParams: new URLSearchParams(query) };
}

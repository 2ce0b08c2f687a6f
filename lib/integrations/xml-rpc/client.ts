import { type HttpExchange, HttpTransport } from '../../client/node/http.js';
import type { RpcClientTls } from '../../client/options.js';
import { parseUrl, takeCredentials, underPath } from '../../client/transport/address.js';
import type { Exchange } from '../../client/transport/exchange.js';
import type { OutgoingHeaders } from '../../client/transport/headers.js';
import type { RpcClientRequest, RpcClientTransport } from '../../client/transport/transport.js';
import { InvalidParamsError, messageOf, RpcError, RpcTransportError } from '../../protocol/errors.js';
import { BATCH_HEADER, isRecord } from '../../protocol/messages.js';
import { charsetOf } from '../../protocol/text.js';
import { checkOptions, isAnything, isText, type OptionRules, requireOptions } from '../../runtime/option-rules.js';
import { paramsOf, readValue } from './read-value.js';
import { DECLARATION, escapeText, MULTICALL, writeArray, writeValue, XML_TYPE } from './write-value.js';
import { childrenOf, loadParser, malformed, onlyChild, type ParseDocument } from './xml-document.js';

/** Options of `xmlRpcClient`. */
export interface RpcXmlRpcClientOptions {
  /** An `http`, `https` or `http+unix` URL. Credentials in it are sent as Basic authentication. */
  url: string;
  /** For `https`. */
  tls?: RpcClientTls;
  /** The URL of a proxy to tunnel through. */
  proxy?: string;
  /** The size of the largest response that is read, after inflating. Default: 25 MiB */
  maxResponseBytes?: number;
}

const RULES: OptionRules<RpcXmlRpcClientOptions> = {
  url: isText,
  tls: isAnything,
  proxy: isAnything,
  maxResponseBytes: isAnything,
};

type Outcome = { result: unknown } | { error: unknown };

const MAX_DEPTH = 512;

/**
 * For a client's `transport` option: calls an XML-RPC server. A batch becomes `system.multicall`, and params by name
 * one struct. Needs the package `saxes`.
 */
export function xmlRpcClient(options: RpcXmlRpcClientOptions): RpcClientTransport {
  requireOptions('xmlRpcClient()', options, 'url');
  checkOptions('xmlRpcClient()', options, RULES);
  return new XmlRpcTransport(options);
}

class XmlRpcTransport implements RpcClientTransport {
  readonly carriesHeaders = true;
  readonly takesValues = true;
  readonly #url: URL;
  readonly #headers: OutgoingHeaders;
  readonly #options: Omit<RpcXmlRpcClientOptions, 'url'>;
  readonly #byPath = new Map<string | undefined, HttpTransport>();
  #parser?: Promise<ParseDocument>;

  constructor({ url, ...options }: RpcXmlRpcClientOptions) {
    this.#url = parseUrl(url, 'url');
    if (!['http:', 'https:', 'http+unix:'].includes(this.#url.protocol)) {
      throw new TypeError('xmlRpcClient(): "url" must begin with http, https or http+unix.');
    }
    this.#headers = { 'content-type': XML_TYPE, accept: 'text/xml', ...takeCredentials(this.#url) };
    this.#options = options;
  }

  async send(exchange: Exchange): Promise<unknown> {
    const requests = [exchange.message].flat();
    const outcomes = new Map<RpcClientRequest, Outcome>();
    const written = new Map<RpcClientRequest, string>();
    for (const request of requests) {
      try {
        written.set(request, exchange.isBatch ? writeItem(request) : writeCall(request.method, valuesOf(request)));
      } catch (cause) {
        const error = new InvalidParamsError(`The call cannot be written in XML-RPC: ${messageOf(cause)}`);
        // The whole message fails here: a notification has no reply to carry the error, and the later calls of an
        // ordered batch must not run.
        if (request.id == null || exchange.headers[BATCH_HEADER]) throw error;
        outcomes.set(request, { error: error.toJSON() });
      }
    }
    if (written.size > 0) {
      const parts = [...written.values()];
      const outcome = await this.#post(exchange, exchange.isBatch ? multicall(parts) : parts[0]);
      // A fault is returned without an id, so that it fails the whole batch or the refused notification.
      const isRefused = exchange.isBatch || (!exchange.expectsReply && exchange.head!.status >= 300);
      if (isRefused && 'error' in outcome) return { jsonrpc: '2.0', id: null, ...outcome };
      const each = exchange.isBatch ? readItems((outcome as { result: unknown }).result, parts.length) : [outcome];
      for (const [index, request] of [...written.keys()].entries()) outcomes.set(request, each[index]);
    }
    const calls = requests.filter(({ id }) => id != null);
    return calls.map((request) => ({ jsonrpc: '2.0', id: request.id, ...outcomes.get(request) }));
  }

  async close(): Promise<void> {
    await Promise.all([...this.#byPath.values()].map((http) => http.close()));
  }

  async #post(exchange: Exchange, text: string): Promise<Outcome> {
    const parse = await (this.#parser ??= loadParser('xmlRpcClient()'));
    const { path, signal } = exchange;
    signal.throwIfAborted();
    let http = this.#byPath.get(path);
    if (!http)
      this.#byPath.set(path, (http = new HttpTransport(path ? underPath(this.#url, path) : this.#url, this.#options)));

    // HTTP sends the XML in place of the exchange's own text, and must stop when the exchange is abandoned.
    const post: HttpExchange = { text, headers: { ...this.#headers, ...exchange.headers }, abandoned: false };
    signal.addEventListener('abort', () => {
      post.abandoned = true;
      post.onAbandon?.(signal.reason);
    });
    const body = await http.send(post);
    const { status, contentType } = (exchange.head = post.head!);
    try {
      return readResponse(parse, body, charsetOf(contentType));
    } catch (error) {
      // The parser's error is dropped because it quotes the text, and a gateway's page may echo the request's headers.
      const problem = error instanceof RpcError ? 'is not XML-RPC' : 'is nested too deeply';
      throw new RpcTransportError(`The server's response ${problem} (HTTP ${status})`, { status });
    }
  }
}

function valuesOf({ params }: RpcClientRequest): string[] {
  return Array.from(Array.isArray(params) ? params : params === undefined ? [] : [params], (value) =>
    writeValue(value),
  );
}

function writeCall(method: string, values: readonly string[]): string {
  const params = values.map((value) => `<param>${value}</param>`).join('');
  return `${DECLARATION}<methodCall><methodName>${escapeText(method)}</methodName><params>${params}</params></methodCall>\n`;
}

function writeItem(request: RpcClientRequest): string {
  const name = `<member><name>methodName</name>${writeValue(request.method)}</member>`;
  const params = `<member><name>params</name><value>${writeArray(valuesOf(request))}</value></member>`;
  return `<value><struct>${name}${params}</struct></value>`;
}

function multicall(items: readonly string[]): string {
  return writeCall(MULTICALL, [`<value>${writeArray(items)}</value>`]);
}

function readResponse(parse: ParseDocument, body: Buffer, charset: string | undefined): Outcome {
  const root = parse(body, charset, MAX_DEPTH * 4);
  if (root.name !== 'methodResponse') throw malformed('The document must be a <methodResponse>');
  const [part] = childrenOf(root, 'params', 'fault');
  if (part?.name === 'fault') return toError(readValue(onlyChild(part, 'value'), MAX_DEPTH));
  // Some servers give no value for a method that returns nothing.
  const [value] = part ? paramsOf(part) : [];
  return { result: value ? readValue(value, MAX_DEPTH) : null };
}

function readItems(items: unknown, count: number): Outcome[] {
  if (!Array.isArray(items) || items.length !== count) {
    throw new RpcTransportError(`The server's response to ${MULTICALL} does not have one item for each call`);
  }
  return items.map((item: unknown) => (Array.isArray(item) ? { result: item[0] ?? null } : toError(item)));
}

function toError(fault: unknown): Outcome {
  if (!isRecord(fault)) return { error: { message: fault } };
  return { error: { code: fault.faultCode, message: fault.faultString, data: fault.data } };
}

import { logServing, type RpcAuthorize, runAuthorize } from '../../dispatch/authorize.js';
import {
  type AttachedTransport,
  type Endpoint,
  type HttpBody,
  type HttpReply,
  RETRY_LATER,
  type RpcTransport,
} from '../../dispatch/endpoint.js';
import { Hold } from '../../dispatch/memory/hold.js';
import { withIncomingMembers } from '../../dispatch/request.js';
import { Code, type RpcError } from '../../protocol/errors.js';
import { checkOptions, isFunction, isString, type OptionRules } from '../../runtime/option-rules.js';
import { MethodCalls } from './method-calls.js';
import { singleCallFormat } from './reply-formats.js';
import { XML_TYPE } from './write-value.js';
import { loadParser } from './xml-document.js';

/** Options of `xmlRpc`. */
export interface RpcXmlRpcOptions {
  /** The HTTP path, under the app's global prefix. Default: `'RPC2'`, where many clients post unless told otherwise. */
  path?: string;
  /** Runs for each request, before its XML is parsed. Middleware that is bound to the endpoint's path does not. */
  authorize?: RpcAuthorize;
}

const RULES: OptionRules<RpcXmlRpcOptions> = { path: isString, authorize: isFunction };

interface XmlBody extends HttpBody {
  hold: Hold;
  bytes: Buffer;
  charset: string | undefined;
}

/** Serves the endpoint's methods to XML-RPC callers, at a path of their own. Needs the package `saxes`. */
export function xmlRpc(options: RpcXmlRpcOptions = {}): RpcTransport {
  checkOptions('xmlRpc()', options, RULES);
  return { name: 'xml-rpc', attach: (endpoint) => attach(endpoint, options) };
}

async function attach(endpoint: Endpoint, { path = 'RPC2', authorize }: RpcXmlRpcOptions): Promise<AttachedTransport> {
  const { http, dispatcher, methods, limits, budget, log } = endpoint;
  if (!http) throw new Error('xmlRpc() needs an app with an HTTP server. Make it with NestFactory.create.');
  if (endpoint.path !== false && http.resolve(path).some(http.matcher(http.resolve(endpoint.path)))) {
    throw new Error(`xmlRpc() cannot share the path "${path}" with JSON-RPC. Give it another: xmlRpc({ path }).`);
  }
  const calls = new MethodCalls(dispatcher, methods, limits, await loadParser('xmlRpc()'));
  const paths = http.mount<XmlBody>({
    path,
    transport: 'xml-rpc',
    post: {
      contentTypes: /^\s*(?:text|application)\/(?:[\w.-]+\+)?xml\s*(?:;|$)/i,
      suggestedType: 'text/xml',
      parse: (bytes, charset) => ({ value: undefined, hold: new Hold(bytes.length), bytes, charset }),
      async serve({ bytes, charset, hold }, caller) {
        const refusal = authorize && (await runAuthorize(authorize, withIncomingMembers(caller.request), endpoint));
        if (refusal) return refuse(refusal.code === 401 ? 401 : 503, refusal);
        const cost = costOfXml(bytes);
        const noRoom = budget.refusal(cost, hold);
        if (noRoom)
          return noRoom.code === Code.Busy ? { ...refuse(503, noRoom), headers: RETRY_LATER } : refuse(413, noRoom);
        hold.add(cost);
        hold.retain();
        try {
          return { status: 200, type: XML_TYPE, body: await calls.answer(bytes, charset, caller, hold) };
        } finally {
          hold.release();
        }
      },
      refuse,
    },
  });
  return { listen: () => logServing(log, `XML-RPC at ${paths.join(', ')}`, authorize) };
}

/** The estimated heap that a document's text, its tree and its values take. */
function costOfXml(bytes: Buffer): number {
  let tags = 0;
  for (const byte of bytes) if (byte === 0x3c || byte === 0x3d || byte === 0x26) tags++;
  return bytes.length * 3 + tags * 96;
}

function refuse(status: number, error: RpcError): HttpReply {
  return { status, type: XML_TYPE, body: singleCallFormat.error('', error) };
}

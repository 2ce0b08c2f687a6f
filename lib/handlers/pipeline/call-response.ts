import type { Call } from '../../dispatch/call.js';
import { isRecord } from '../../protocol/messages.js';
import { statusError } from './http-errors.js';

type Real = Record<PropertyKey, unknown> & { raw?: Real };

const HEADER_WRITERS = new Set<PropertyKey>([
  'setHeader',
  'setHeaders',
  'appendHeader',
  'removeHeader',
  'header',
  'headers',
  'set',
  'append',
  'vary',
  'location',
  'links',
  'cookie',
  'setCookie',
  'clearCookie',
]);

/** What is left of a response where the transport has none. */
const NO_RESPONSE: Real = {
  getHeaders: () => ({}),
  getHeaderNames: () => [],
  hasHeader: () => false,
  ...Object.fromEntries(['getHeader', 'get', 'on', 'once', 'off', 'removeListener'].map((name) => [name, () => {}])),
};

/** These describe the body, which is the endpoint's to write. */
const BODY_HEADER = /^(?:content-(?:type|length|encoding)|transfer-encoding)$/i;

interface Owner {
  readonly call: Call;
  readonly onAnswer: (() => void) | undefined;
  getRequest(): { raw?: object };
}

/** The response of one call. It keeps status and body to itself, and passes headers and cookies on to the real one. */
export class CallResponse {
  readonly facade: object;
  readonly state: RecordedResponse;
  private onFiltered: (() => void) | undefined = undefined;

  constructor(private readonly owner: Owner) {
    this.state = new RecordedResponse(() => this.ended());
    const real = (owner.call.caller.response as Real | undefined) ?? NO_RESPONSE;
    this.facade = new Proxy(this.state, new ResponseProxy(real, () => owner.getRequest()));
  }

  /** Hands the response to a filter, whose caller reads what it writes. Resolves once it has written. */
  reopen(): Promise<void> {
    this.state.headersSent = false;
    return new Promise((resolve) => (this.onFiltered = resolve));
  }

  /** A handler with `@Res()`, or an interceptor, may write the result instead of returning it. */
  returnedOrWritten(returned: unknown): unknown {
    return returned === undefined || returned === this.facade ? this.state.written : returned;
  }

  /** What a REST route would send under a failing status is no result. */
  failByStatus(body: unknown): void {
    const { statusCode } = this.state;
    if (statusCode >= 300) this.owner.call.stop(statusError(statusCode, undefined, body));
  }

  private ended(): void {
    if (this.onFiltered) return this.onFiltered();
    this.failByStatus(this.state.written);
    this.owner.onAnswer?.();
  }
}

/** The ways in which Node, Express and Fastify write a status and a body. */
class RecordedResponse {
  statusCode = 200;
  headersSent = false;
  written: unknown = undefined;
  private partial = '';

  constructor(private readonly onEnd: () => void) {}

  get sent(): boolean {
    return this.headersSent;
  }

  get writableEnded(): boolean {
    return this.headersSent;
  }

  status(status: number): this {
    this.statusCode = status;
    return this;
  }

  code(status: number): this {
    return this.status(status);
  }

  writeHead(this: this & { setHeader(name: string, value: unknown): void }, status: number, ...rest: unknown[]): this {
    for (const [name, value] of Object.entries(rest.find(isRecord) ?? {})) this.setHeader(name, value);
    return this.status(status);
  }

  json(body?: unknown): this {
    if (this.headersSent) return this;
    this.headersSent = true;
    this.written = body;
    this.onEnd();
    return this;
  }

  jsonp(body?: unknown): this {
    return this.json(body);
  }

  send(body?: unknown): this {
    // Fastify would send a generic body for an error, never the error's own members.
    if (body instanceof Error) return this.json();
    return typeof body === 'string' || Buffer.isBuffer(body) ? this.end(body) : this.json(body);
  }

  write(chunk: unknown): boolean {
    if (typeof chunk === 'string' || Buffer.isBuffer(chunk)) this.partial += chunk.toString();
    return true;
  }

  end(chunk?: unknown): this {
    this.write(chunk);
    const text = this.partial;
    this.partial = '';
    try {
      return this.json(JSON.parse(text));
    } catch {
      return this.json(text || undefined);
    }
  }

  sendStatus(status: number): this {
    return this.status(status).json();
  }

  redirect(...args: unknown[]): this {
    const status = args.find((arg) => typeof arg === 'number') ?? 302;
    return this.status(status).json({ location: args.find((arg) => typeof arg === 'string') });
  }
}

/** Would send a page, a file or a type in place of the endpoint's reply. */
const DROPPED = new Set<PropertyKey>([
  'type',
  'contentType',
  'attachment',
  'flushHeaders',
  'hijack',
  'serializer',
  'destroy',
]);
const ENDING = new Set<PropertyKey>(['render', 'view', 'sendFile', 'download', 'callNotFound']);

class ResponseProxy implements ProxyHandler<RecordedResponse> {
  constructor(
    private readonly real: Real,
    private readonly request: Owner['getRequest'],
  ) {}

  get(state: RecordedResponse, key: PropertyKey, facade: RecordedResponse): unknown {
    if (key in state) return Reflect.get(state, key, facade);
    // Fastify's reply settles when it is sent, so awaiting it here would never end.
    if (key === 'then') return undefined;
    if (key === 'raw' && this.real === NO_RESPONSE) return facade;
    if (key === 'raw')
      return this.real.raw && new Proxy(state, new ResponseProxy(this.real.raw, () => this.request().raw!));
    // What one call keeps on these, the others of its batch must not see.
    if (key === 'req' || key === 'request') return this.request();
    if (key === 'locals')
      return Reflect.set(state, key, { ...(this.real.locals as object) }) && Reflect.get(state, key);
    if (DROPPED.has(key)) return () => facade;
    if (ENDING.has(key)) return () => facade.json();
    if (HEADER_WRITERS.has(key)) return (...args: unknown[]) => (this.writeHeader(key, args), facade);

    const value = this.real[key];
    if (typeof value !== 'function') return value;
    return (...args: unknown[]) => {
      const result: unknown = value.apply(this.real, args);
      return result === this.real ? facade : result;
    };
  }

  /** A notification runs on after the reply has left, and its headers then go nowhere. */
  private writeHeader(key: PropertyKey, [first, ...rest]: unknown[]): void {
    const { real } = this;
    if (real === NO_RESPONSE || (real.raw ?? real).headersSent) return;
    if (typeof first === 'string' && BODY_HEADER.test(first)) return;
    const isList = isRecord(first) && key !== 'setHeaders';
    const kept = isList ? Object.fromEntries(Object.entries(first).filter(([name]) => !BODY_HEADER.test(name))) : first;
    // Fastify's reply has `header` where Node's and Express's have `setHeader`.
    const write = real[key] ?? (key === 'setHeader' ? real.header : undefined);
    if (typeof write !== 'function') throw new TypeError(`response.${String(key)} is not a function`);
    write.call(real, kept, ...rest);
  }
}

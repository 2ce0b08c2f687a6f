import type { Call } from '../../dispatch/call.js';
import { isRecord } from '../../protocol/messages.js';
import { DetachedResponse } from './detached-response.js';
import { type EndEvents, isListenerMethod } from './end-events.js';
import { checkFastifyHeader } from './fastify-headers.js';
import { statusError, statusOfFailure } from './http-errors.js';
import { RecordedResponse } from './recorded-response.js';

type RealResponse = Record<PropertyKey, unknown> & { raw?: RealResponse };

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

/** These describe the body, which is the endpoint's to write. */
const BODY_HEADER = /^(?:content-(?:type|length|encoding)|transfer-encoding|trailer)$/i;

interface ResponseOwner {
  readonly call: Call;
  readonly onAnswer: (() => void) | undefined;
  getRequest(): { raw?: object };
}

/** The response of one call. It keeps status and body to itself, and passes headers and cookies on to the real one. */
export class CallResponse {
  readonly facade: object;
  readonly state: RecordedResponse;
  private onFiltered: (() => void) | undefined = undefined;

  constructor(
    private readonly owner: ResponseOwner,
    readonly events: EndEvents,
  ) {
    this.state = new RecordedResponse(() => this.ended());
    const { request, response = new DetachedResponse(request as object) } = owner.call.caller;
    this.facade = new Proxy(this.state, new ResponseProxy(response as RealResponse, () => owner.getRequest(), events));
  }

  /** Lets an exception filter write the response. Resolves once it has written. */
  reopen(): Promise<void> {
    this.state.headersSent = false;
    return new Promise((resolve) => (this.onFiltered = resolve));
  }

  /** A handler with `@Res()`, or an interceptor, may write the result instead of returning it. */
  returnedOrWritten(returned: unknown): unknown {
    return returned === undefined || returned === this.facade ? this.state.written : returned;
  }

  /** Fails the call if the status is 300 or above, with this body as the error's data. */
  failByStatus(body: unknown): void {
    const { statusCode } = this.state;
    if (statusCode >= 300) this.owner.call.stop(statusError(statusCode, undefined, body));
  }

  /** The call has ended. Listeners for `finish` and `close` find the status that its outcome stands for. */
  finish(): void {
    const { error } = this.owner.call;
    if (error) this.state.statusCode = statusOfFailure(error);
    this.state.headersSent = true;
    this.events.emit('finish');
  }

  private ended(): void {
    if (this.onFiltered) return this.onFiltered();
    this.failByStatus(this.state.written);
    this.owner.onAnswer?.();
  }
}

/** These would change how the endpoint's own reply is sent. */
const IGNORED_METHODS = new Set<PropertyKey>([
  'type',
  'contentType',
  'attachment',
  'flushHeaders',
  'hijack',
  'serializer',
  'destroy',
]);
/** These would send a page or a file. They end the call's response without one. */
const ENDING_METHODS = new Set<PropertyKey>(['render', 'view', 'sendFile', 'download', 'callNotFound']);

class ResponseProxy implements ProxyHandler<RecordedResponse> {
  constructor(
    private readonly real: RealResponse,
    private readonly request: ResponseOwner['getRequest'],
    private readonly events: EndEvents,
  ) {}

  get(state: RecordedResponse, key: PropertyKey, facade: RecordedResponse): unknown {
    if (key in state) return Reflect.get(state, key, facade);
    // Fastify's reply settles when it is sent, so awaiting it here would never end.
    if (key === 'then') return undefined;
    if (key === 'raw' && this.real instanceof DetachedResponse) return facade;
    if (key === 'raw')
      return (
        this.real.raw && new Proxy(state, new ResponseProxy(this.real.raw, () => this.request().raw!, this.events))
      );
    // What one call keeps on these, the others of its batch must not see.
    if (key === 'req' || key === 'request') return this.request();
    if (key === 'locals')
      return Reflect.set(state, key, { ...(this.real.locals as object) }) && Reflect.get(state, key);
    if (isListenerMethod(key)) return this.events.method(key, facade);
    if (IGNORED_METHODS.has(key)) return () => facade;
    if (ENDING_METHODS.has(key)) return () => facade.json();
    if (HEADER_WRITERS.has(key)) return (...args: unknown[]) => (this.writeHeader(key, args), facade);

    const value = this.real[key];
    if (typeof value !== 'function') return value;
    return (...args: unknown[]) => {
      const result: unknown = value.apply(this.real, args);
      return result === this.real ? facade : result;
    };
  }

  has(state: RecordedResponse, key: PropertyKey): boolean {
    return key in state || key in this.real;
  }

  /** A notification runs on after the reply has left, and its headers then go nowhere. */
  private writeHeader(key: PropertyKey, [first, ...rest]: unknown[]): void {
    const { real } = this;
    if (real instanceof DetachedResponse) return real.record(key, first, rest[0]);
    if ((real.raw ?? real).headersSent) return;
    if (typeof first === 'string' && BODY_HEADER.test(first)) return;
    const isList = isRecord(first) && key !== 'setHeaders';
    const kept = isList ? Object.fromEntries(Object.entries(first).filter(([name]) => !BODY_HEADER.test(name))) : first;
    // Fastify's reply has `header` where Node's and Express's have `setHeader`.
    const write = real[key] ?? (key === 'setHeader' ? real.header : undefined);
    if (typeof write !== 'function') throw new TypeError(`response.${String(key)} is not a function`);
    if (real.raw) checkFastifyHeader(real.server, key, [kept, ...rest]);
    write.call(real, kept, ...rest);
  }
}

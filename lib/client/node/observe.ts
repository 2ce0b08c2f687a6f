import { channel } from 'node:diagnostics_channel';
import type { Attributes, Context } from '@opentelemetry/api';
import { MethodNotFoundError, RpcError } from '../../protocol/errors.js';
import { Attribute, OTHER_METHOD, SYSTEM, telemetry, type Telemetry } from '../../runtime/telemetry.js';
import type { CallLifetime } from '../calls/call-lifetime.js';
import type { ClientCall } from '../calls/client-call.js';
import type { ServerInfo } from '../platform.js';
import { bareHostname, serverName } from '../transport/address.js';

type Run = () => Promise<unknown>;

const start = channel('nestjs-jsonrpc:client:start');
const end = channel('nestjs-jsonrpc:client:end');
const DEFAULT_PORTS: Record<string, number> = { 'http:': 80, 'ws:': 80, 'https:': 443, 'wss:': 443 };

/** Reports a call to OpenTelemetry and to the diagnostics channels, if either is in use. */
export function observe(call: ClientCall, lifetime: CallLifetime, server: ServerInfo, run: Run): Promise<unknown> {
  const runPublished = start.hasSubscribers || end.hasSubscribers ? () => publish(call, lifetime, server, run) : run;
  const sdk = telemetry();
  return sdk ? trace(sdk, call, lifetime, server, runPublished) : runPublished();
}

/** Both channels get the same object, so that a subscriber can pair them. */
function publish(
  { method, params, notification = false }: ClientCall,
  lifetime: CallLifetime,
  { url }: ServerInfo,
  run: Run,
): Promise<unknown> {
  const message = { method, params, notification, server: url && serverName(url) };
  const began = performance.now();
  const finish = (outcome: object): void =>
    end.publish(Object.assign(message, outcome, { id: lifetime.id, duration: performance.now() - began }));
  start.publish(message);
  return run().then(
    (result) => {
      finish({ result });
      return result;
    },
    (error: unknown) => {
      finish({ error });
      throw error;
    },
  );
}

async function trace(
  sdk: Telemetry,
  { method }: ClientCall,
  lifetime: CallLifetime,
  { url, version }: ServerInfo,
  run: Run,
): Promise<unknown> {
  const { api, tracer, clientDuration } = sdk;
  const attributes: Attributes = { [Attribute.System]: SYSTEM, [Attribute.Method]: method };
  if (url) {
    attributes[Attribute.ServerAddress] = bareHostname(url) || url.pathname;
    const port = Number(url.port) || DEFAULT_PORTS[url.protocol];
    if (port) attributes[Attribute.ServerPort] = port;
  }
  const parent = api.context.active();
  const span = tracer.startSpan(
    method,
    { kind: api.SpanKind.CLIENT, attributes: { ...attributes, [Attribute.Version]: version } },
    parent,
  );
  const context = api.trace.setSpan(parent, span);
  const headersOf = (from: Context): Record<string, string> => {
    const headers = {};
    api.propagation.inject(from, headers);
    return headers;
  };
  lifetime.trace = { headers: headersOf(context), parent: JSON.stringify(headersOf(parent)) };
  const began = performance.now();
  try {
    return await api.context.with(context, run);
  } catch (error) {
    const code = error instanceof RpcError ? String(error.code) : undefined;
    attributes[Attribute.ErrorType] = code ?? (error instanceof Error ? error.name : OTHER_METHOD);
    if (code) attributes[Attribute.StatusCode] = attributes[Attribute.FormerStatusCode] = code;
    // A gateway may forward any method name that its callers invent. Unknown names are grouped to keep metrics bounded.
    if (error instanceof RpcError && error.code === MethodNotFoundError.code) {
      attributes[Attribute.Method] = OTHER_METHOD;
      span.updateName(SYSTEM).setAttribute(Attribute.OriginalMethod, method);
    }
    span.setStatus({ code: api.SpanStatusCode.ERROR, message: error instanceof Error ? error.message : undefined });
    throw error;
  } finally {
    if (lifetime.id !== undefined) span.setAttribute(Attribute.RequestId, String(lifetime.id));
    span.setAttributes(attributes).end();
    clientDuration.record((performance.now() - began) / 1000, attributes, context);
  }
}

import { channel } from 'node:diagnostics_channel';
import { telemetry } from '../../runtime/telemetry.js';
import type { OutgoingHeaders } from '../transport/headers.js';

const requestCreated = channel('undici:request:create');

export function isUndiciObserved(): boolean {
  return requestCreated.hasSubscribers;
}

/**
 * Dispatches a request so that it has each trace header once. An instrumentation of undici appends its own to ours, and
 * a server that gets two starts a new trace. The appended ones stay, as they name the HTTP span under the call's.
 */
export function withOneTrace(headers: OutgoingHeaders, dispatch: () => unknown): void {
  const api = telemetry()?.api;
  if (!api) return void dispatch();
  const active = api.context.active();
  const named = api.propagation.extract(active, headers);
  // A batch is sent in the context of whichever call came first, which may belong to another trace.
  const span = api.trace.getSpan(active);
  const isSameSpan = span && span.spanContext().spanId === api.trace.getSpanContext(named)?.spanId;
  const context = isSameSpan ? api.trace.setSpan(named, span) : named;
  const dropOurs = (message: unknown): void =>
    keepLast((message as { request: { headers: unknown[] } }).request.headers, api.propagation.fields());
  // Subscribers run in the order in which they came, so this one sees what the others have added.
  requestCreated.subscribe(dropOurs);
  try {
    api.context.with(context, dispatch);
  } finally {
    requestCreated.unsubscribe(dropOurs);
  }
}

/** `headers` is undici's flat list of names and values. */
function keepLast(headers: unknown[], names: string[]): void {
  const seen = new Set<string>();
  for (let index = headers.length - 2; index >= 0; index -= 2) {
    const name = String(headers[index]).toLowerCase();
    if (seen.has(name)) headers.splice(index, 2);
    else if (names.includes(name)) seen.add(name);
  }
}

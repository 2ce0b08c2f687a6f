import type { Attributes } from '@opentelemetry/api';
import { Attribute, OTHER_METHOD, SYSTEM, telemetry } from '../../runtime/telemetry.js';
import { type CallObserver, timed } from './observer.js';

const MAX_TEXT = 200;
/** These codes are the caller's fault, so they do not mark the server's span as failed. */
const CALLERS_FAULTS = new Set([-32700, -32600, -32601, -32602]);

/** A span and a duration for each call, while an OpenTelemetry SDK is registered. */
export const tracing: CallObserver = {
  isActive: () => telemetry() !== undefined,
  observe(call, run) {
    const { api, tracer, serverDuration } = telemetry()!;
    // If HTTP is instrumented, its span already descends from the caller's. On a connection that span ended long ago.
    const active = api.context.active();
    const isTraced = !call.connection && api.trace.getSpan(active)?.isRecording();
    const parent = isTraced ? active : api.propagation.extract(api.ROOT_CONTEXT, call.caller.request.headers);

    const method = call.target ? call.method : OTHER_METHOD;
    const labels: Attributes = { [Attribute.System]: SYSTEM, [Attribute.Method]: method };
    const attributes: Attributes = {
      ...labels,
      [Attribute.Version]: call.format.version,
      [Attribute.OriginalMethod]: call.target ? undefined : call.method.slice(0, MAX_TEXT),
      [Attribute.RequestId]:
        call.id === undefined || call.id === null
          ? undefined
          : (typeof call.id === 'string' ? call.id : call.idText).slice(0, MAX_TEXT),
    };
    const span = tracer.startSpan(call.target ? method : SYSTEM, { kind: api.SpanKind.SERVER, attributes }, parent);
    return timed(
      () => api.context.with(api.trace.setSpan(parent, span), run),
      (duration) => {
        const { error } = call;
        if (error) labels[Attribute.StatusCode] = labels[Attribute.FormerStatusCode] = `${error.code}`;
        if (error && !CALLERS_FAULTS.has(error.code)) {
          labels[Attribute.ErrorType] = `${error.code}`;
          span.setStatus({ code: api.SpanStatusCode.ERROR, message: error.message });
        }
        span.setAttributes(labels).end();
        serverDuration.record(duration / 1000, labels);
      },
    );
  },
};

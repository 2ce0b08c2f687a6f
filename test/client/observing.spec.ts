import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { context, metrics, propagation, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { UndiciInstrumentation } from '@opentelemetry/instrumentation-undici';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import { describe, expect, it, onTestFinished } from 'vitest';
import { startApp } from '../support/apps.js';
import { DemoRpc } from '../support/demo.rpc.js';
import { clientOf, echo, failed, failureOf, httpPair } from './servers.js';

const respond = (body: any) => (body.method === 'nope' ? failed(body, -32601) : echo(body));

function startSdk() {
  const exporter = new InMemorySpanExporter();
  new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
  const reader = new (class extends MetricReader {
    async onShutdown() {}
    async onForceFlush() {}
  })();
  metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }));
  onTestFinished(() => [trace, metrics, context, propagation].forEach((api) => api.disable()));
  return { exporter, reader, tracer: trace.getTracer('test') };
}

function instrumentUndici() {
  const instrumentation = new UndiciInstrumentation();
  onTestFinished(() => instrumentation.disable());
}

describe('the diagnostics channels', () => {
  it('tell the start and the end of each call', async () => {
    const heard: unknown[] = [];
    for (const name of ['start', 'end']) {
      const listener = (message: any) => heard.push([name, { ...message }]);
      subscribe(`nestjs-jsonrpc:client:${name}`, listener);
      onTestFinished(() => void unsubscribe(`nestjs-jsonrpc:client:${name}`, listener));
    }
    const { client, port } = await httpPair(respond);
    await client.call('a', [1]);
    const error = await failureOf(client.call('nope'));
    const server = `http://127.0.0.1:${port}`;
    expect(heard).toMatchObject([
      ['start', { method: 'a', params: [1], notification: false, server }],
      ['end', { method: 'a', id: 1, result: [1], duration: expect.any(Number) }],
      ['start', { method: 'nope' }],
      ['end', { method: 'nope', error }],
    ]);
  });
});

describe('OpenTelemetry', () => {
  it('gets a span, a duration and a traceparent for each call once an SDK is registered', async () => {
    const { client, seen, port } = await httpPair(respond);
    await client.call('before');
    const { exporter, reader, tracer } = startSdk();
    const parent = await tracer.startActiveSpan('parent', (span) => client.call('a').then(() => span.spanContext()));
    await failureOf(client.call('nope'));

    const [good, bad] = exporter.getFinishedSpans();
    const labels = {
      'rpc.system.name': 'jsonrpc',
      'rpc.method': 'a',
      'server.address': '127.0.0.1',
      'server.port': port,
    };
    const failure = {
      'rpc.method': '_OTHER',
      'error.type': '-32601',
      'rpc.status_code': '-32601',
      'rpc.response.status_code': '-32601',
    };
    expect(good).toMatchObject({ name: 'a', kind: SpanKind.CLIENT, parentSpanContext: { spanId: parent.spanId } });
    expect(good.attributes).toEqual({ ...labels, 'jsonrpc.protocol.version': '2.0', 'jsonrpc.request.id': '2' });
    expect(bad).toMatchObject({
      status: { code: SpanStatusCode.ERROR },
      attributes: { ...failure, 'rpc.method_original': 'nope' },
    });
    expect(seen[0].headers.traceparent).toBeUndefined();
    expect(seen[1].headers.traceparent).toBe(`00-${parent.traceId}-${good.spanContext().spanId}-01`);

    const [metric] = (await reader.collect()).resourceMetrics.scopeMetrics[0].metrics;
    expect(metric.descriptor).toMatchObject({ name: 'rpc.client.call.duration', unit: 's' });
    expect(metric.dataPoints.map(({ attributes }) => attributes)).toEqual([labels, { ...labels, ...failure }]);
  });

  it("makes one trace of the call, undici's request and the server's work", async () => {
    const { origin } = await startApp({ providers: [DemoRpc] });
    const { exporter } = startSdk();
    instrumentUndici();
    await failureOf(clientOf({ url: `${origin}/rpc` }).call('nope'));
    const [server, http, call] = exporter.getFinishedSpans();
    expect([server.kind, http.name, call.kind]).toEqual([SpanKind.SERVER, 'POST', SpanKind.CLIENT]);
    expect(server.parentSpanContext?.spanId).toBe(http.spanContext().spanId);
    expect(http.parentSpanContext).toEqual(call.spanContext());
    expect(server.attributes).toMatchObject({ 'rpc.status_code': '-32601', 'rpc.response.status_code': '-32601' });
  });

  it.each(['alone', 'with undici instrumented'])(
    'lets autoBatch join the calls of one trace, and of no two: %s',
    async (setup) => {
      const { tracer } = startSdk();
      if (setup !== 'alone') instrumentUndici();
      const { client, seen } = await httpPair(echo, { autoBatch: true });
      const work = () =>
        tracer.startActiveSpan('work', (span) =>
          Promise.all([1, 2].map(() => client.call(span.spanContext().traceId))),
        );
      await Promise.all([work(), work()]);
      expect(seen).toHaveLength(2);
      for (const { body, headers } of seen)
        for (const { method } of body) expect(headers.traceparent).toMatch(new RegExp(`^00-${method}-\\w{16}-01$`));
    },
  );
});

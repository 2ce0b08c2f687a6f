import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { Controller, Get } from '@nestjs/common';
import { HealthCheck, HealthCheckService, HealthIndicatorService, TerminusModule } from '@nestjs/terminus';
import { context, metrics, propagation, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import {
  AggregationTemporality,
  InMemoryMetricExporter,
  MeterProvider,
  PeriodicExportingMetricReader,
} from '@opentelemetry/sdk-metrics';
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import { RpcClient, RpcHandler, RpcMethod, RpcServer } from 'nestjs-jsonrpc';
import { describe, expect, it, onTestFinished } from 'vitest';
import { startOn } from '../connections/peers.js';
import { notification, startApp } from '../support/apps.js';
import { DemoRpc } from '../support/demo.rpc.js';
import { WorkRpc } from './work.rpc.js';

describe('diagnostics_channel', () => {
  it('has the start and the end of each call', async () => {
    const app = await startApp({ providers: [DemoRpc] });
    const seen: unknown[] = [];
    for (const moment of ['start', 'end']) {
      const listener = ({ call, error, duration }: any) =>
        seen.push([moment, call.method, call.transport, error?.code, typeof duration]);
      subscribe(`nestjs-jsonrpc:server:${moment}`, listener);
      onTestFinished(() => void unsubscribe(`nestjs-jsonrpc:server:${moment}`, listener));
    }
    await app.batch([['wait', [5]], ['refuse']]);
    expect(seen).toEqual([
      ['start', 'wait', 'http', undefined, 'undefined'],
      ['start', 'refuse', 'http', undefined, 'undefined'],
      ['end', 'refuse', 'http', 4001, 'number'],
      ['end', 'wait', 'http', undefined, 'number'],
    ]);
  });
});

describe('logCalls', () => {
  async function linesOf(logCalls: boolean | { params: boolean } | undefined) {
    const app = await startApp({ providers: [DemoRpc], rpc: { logCalls } });
    app.log.logs.length = 0;
    await app.batch([['greet', ['secret\nline']], ['refuse'], ['forged\n[Nest] \u001b[31m\u2028']]);
    return app.log.logs.map((line) => line.replace(/[\d.]+ms/, '0ms'));
  }

  it("is off by default, leaves params out, and keeps a caller's text on one line", async () => {
    expect(await linesOf(undefined)).toEqual([]);
    expect(await linesOf(true)).toEqual([
      'greet ok 0ms (http)',
      'refuse error 4001 0ms (http)',
      String.raw`"forged\n[Nest] \u001b[31m\u2028" error -32601 0ms (http)`,
    ]);
    expect((await linesOf({ params: true }))[0]).toBe(String.raw`greet ok 0ms (http) [ 'secret\nline' ]`);
  });
});

describe('OpenTelemetry', () => {
  @RpcHandler()
  class TracedRpc {
    @RpcMethod()
    async inner() {
      await Promise.resolve();
      trace.getTracer('app').startSpan('query').end();
    }
  }

  it('gets a span and a duration for each call, in the trace of the client, and no label from an unknown name', async () => {
    const [spans, points] = [new InMemorySpanExporter(), new InMemoryMetricExporter(AggregationTemporality.CUMULATIVE)];
    const meters = new MeterProvider({ readers: [new PeriodicExportingMetricReader({ exporter: points })] });
    new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(spans)] }).register();
    metrics.setGlobalMeterProvider(meters);
    const app = await startApp({ providers: [DemoRpc, TracedRpc] });
    const client = new RpcClient({ url: app.url });
    onTestFinished(async () => {
      await Promise.all([client.close(), meters.shutdown()]);
      for (const api of [trace, metrics, context, propagation]) api.disable();
    });

    await client.call('inner');
    const [query, server, caller] = spans.getFinishedSpans();
    expect([query.name, server.kind, caller.kind]).toEqual(['query', SpanKind.SERVER, SpanKind.CLIENT]);
    expect(query.parentSpanContext?.spanId).toBe(server.spanContext().spanId);
    expect(server.parentSpanContext).toMatchObject({
      traceId: caller.spanContext().traceId,
      spanId: caller.spanContext().spanId,
    });
    expect([server.name, server.attributes]).toEqual([
      'inner',
      {
        'rpc.system.name': 'jsonrpc',
        'rpc.method': 'inner',
        'jsonrpc.protocol.version': '2.0',
        'jsonrpc.request.id': '1',
      },
    ]);

    spans.reset();
    await app.batch([['crash'], ['made.up'], ['another']]);
    expect(spans.getFinishedSpans().map(({ name, status }) => [name, status.code])).toEqual([
      ['crash', SpanStatusCode.ERROR],
      ['jsonrpc', SpanStatusCode.UNSET],
      ['jsonrpc', SpanStatusCode.UNSET],
    ]);
    await meters.forceFlush();
    const durations = points
      .getMetrics()[0]
      .scopeMetrics[0].metrics.find(({ descriptor }) => descriptor.name === 'rpc.server.call.duration')!;
    expect(
      durations.dataPoints.map(({ attributes, value }: any) => [
        attributes['rpc.method'],
        attributes['error.type'],
        value.count,
      ]),
    ).toEqual([
      ['inner', undefined, 1],
      ['crash', '-32603', 1],
      ['_OTHER', undefined, 2],
    ]);
  });
});

describe('RpcServer.status()', () => {
  @Controller('health')
  class HealthController {
    constructor(
      private readonly health: HealthCheckService,
      private readonly indicators: HealthIndicatorService,
      private readonly rpc: RpcServer,
    ) {}

    @Get()
    @HealthCheck()
    check() {
      const status = { ...this.rpc.status() };
      const indicator = this.indicators.check('rpc');
      return this.health.check([() => (status.closing ? indicator.down(status) : indicator.up(status))]);
    }
  }

  it('makes a Terminus health check, which fails while calls are drained', async () => {
    const { app, connect } = await startOn('ws on express', {
      imports: [TerminusModule],
      controllers: [HealthController],
      providers: [WorkRpc],
    });
    await (await connect()).call('work.watch');
    await app.post(notification('work.hold', ['a']));
    const health = () => fetch(`${app.origin}/health`, { headers: { connection: 'close' } });
    expect(await (await health()).json()).toMatchObject({
      details: { rpc: { status: 'up', calls: 1, connections: 1, subscriptions: 1 } },
    });
    const closed = app.close();
    expect((await health()).status).toBe(503);
    app.app.get(WorkRpc).release('a');
    await closed;
  });
});

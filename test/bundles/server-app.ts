// A server that is bundled and run. It prints what it sees of each feature that loads something at run time.
import { metrics } from '@opentelemetry/api';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { NodeAdapter } from '@nestjs/platform-node';
import { Type } from 'class-transformer';
import { JsonRpcModule, RpcClient, RpcContract, RpcHandler, RpcMethod } from 'nestjs-jsonrpc';

class Order {
  @Type(() => Date)
  placed!: Date;
}

@RpcContract({ namespace: 'orders', methods: { last: { result: Order } } })
abstract class OrdersApi {
  abstract last(): Promise<Order>;
}

@RpcHandler(OrdersApi)
class OrdersRpc {
  @RpcMethod()
  last() {
    return { placed: new Date(0) };
  }
}

@Module({ imports: [JsonRpcModule.forRoot({ docs: true, openRpc: true })], providers: [OrdersRpc] })
class AppModule {}

class Reader extends MetricReader {
  protected async onShutdown() {}
  protected async onForceFlush() {}
}

async function main() {
  const reader = new Reader();
  metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }));
  const warnings: string[] = [];
  const logger = { log() {}, warn: (line: string) => warnings.push(line), error: console.error };
  const app = await NestFactory.create(AppModule, new NodeAdapter(), { logger });
  await app.listen(0, '127.0.0.1');
  const url = `${await app.getUrl()}/rpc`;
  const client = new RpcClient({ url });
  const order = await client.proxy(OrdersApi).last();
  const page = await fetch(`${url}/docs`);
  const { resourceMetrics } = await reader.collect();
  const seen = {
    isRevived: order.placed instanceof Date,
    isMeasured: resourceMetrics.scopeMetrics.length > 0,
    page: [page.status, await page.text()],
    document: (await fetch(`${url}/openrpc.json`)).status,
    warnings,
  };
  console.log(JSON.stringify(seen));
  await client.close();
  await app.close();
}

void main();

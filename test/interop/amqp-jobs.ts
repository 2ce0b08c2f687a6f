import { setTimeout as sleep } from 'node:timers/promises';
import { connect, type Options } from 'amqplib';
import { RpcError, RpcHandler, RpcMethod, type RpcServerOptions } from 'nestjs-jsonrpc';
import { amqp, amqpClient, type RpcAmqpOptions } from 'nestjs-jsonrpc/amqp';
import { expect, onTestFinished } from 'vitest';
import { clientOf } from '../client/servers.js';
import { notification, startApp } from '../support/apps.js';
import { eventually, rabbitMq } from './brokers.js';

@RpcHandler()
class JobsRpc {
  readonly done: number[] = [];
  readonly held: (() => void)[] = [];

  @RpcMethod()
  async job(number: number) {
    await sleep(20);
    this.done.push(number);
    return number;
  }

  @RpcMethod()
  hold() {
    return new Promise<void>((resolve) => this.held.push(resolve));
  }

  @RpcMethod()
  fail(code: number) {
    throw new RpcError(code, 'No');
  }
}

export const rabbit = await rabbitMq();

export const numbers = (count: number) => [...Array(count).keys()];
export const jobs = (count: number) => numbers(count).map((number) => notification('job', [number]));
export const sorted = (list: number[]) => list.toSorted((a, b) => a - b);
export const quorum = (limit: number) => ({ 'x-queue-type': 'quorum', 'x-delivery-limit': limit });
export const clientFor = (queue: string) => clientOf({ transport: amqpClient({ url: rabbit.url, queue }) });

export async function start(queue: string, rpc: RpcServerOptions = {}, options: Partial<RpcAmqpOptions> = {}) {
  const transports = [amqp({ url: rabbit.url, queue, ...options })];
  const app = await startApp({ rpc: { transports, ...rpc }, providers: [JobsRpc] });
  const { done, held } = app.app.get(JobsRpc);
  onTestFinished(() => held.forEach((release) => release()));
  return { app, log: app.log, done, held };
}

/** A worker whose only slot is taken by a call over HTTP. */
export async function startBusy(queue: string, options: Partial<RpcAmqpOptions> = {}) {
  const worker = await start(queue, { limits: { maxCallsInFlight: 1 } }, options);
  await clientOf({ url: `${worker.app.origin}/rpc` }).notify('hold');
  await eventually(() => expect(worker.held).toHaveLength(1));
  return worker;
}

export async function makeQueue(name: string, args: object = {}) {
  const connection = await connect(rabbit.url);
  onTestFinished(() => connection.close());
  const channel = await connection.createConfirmChannel();
  const dead: unknown[] = [];
  await channel.assertQueue(`${name}.dead`);
  await channel.consume(`${name}.dead`, (message) => dead.push(JSON.parse(message!.content.toString())), {
    noAck: true,
  });
  await channel.assertQueue(name, { deadLetterExchange: '', deadLetterRoutingKey: `${name}.dead`, arguments: args });
  return {
    dead,
    state: () => channel.checkQueue(name),
    async send(messages: unknown[], options?: Options.Publish) {
      for (const message of messages) channel.sendToQueue(name, Buffer.from(JSON.stringify(message)), options);
      await channel.waitForConfirms();
    },
  };
}

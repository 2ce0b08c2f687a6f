import type { AddressInfo } from 'node:net';
import { createServer } from 'node:net';
import {
  type INestApplication,
  type LoggerService,
  Module,
  type ModuleMetadata,
  type NestApplicationOptions,
} from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { NodeAdapter } from '@nestjs/platform-node';
import { JsonRpcModule, RpcServer, type RpcServerOptions } from 'nestjs-jsonrpc';
import { onTestFinished } from 'vitest';

export const ADAPTERS = ['express', 'fastify', 'node'] as const;
export type Adapter = (typeof ADAPTERS)[number];

export function httpAdapter(adapter: Adapter, trustProxy: string | false = false) {
  if (adapter === 'fastify') return new FastifyAdapter({ trustProxy });
  if (adapter === 'node') return new NodeAdapter({ trustProxy });
  const express = new ExpressAdapter();
  express.set('trust proxy', trustProxy);
  return express;
}

/** Keeps what the app logs. Nest has one logger for the process, so it is that of the app that started last. */
export class TestLog implements LoggerService {
  readonly logs: string[] = [];
  readonly warnings: string[] = [];
  readonly errors: string[] = [];

  log(message: unknown) {
    this.logs.push(String(message));
  }

  warn(message: unknown) {
    this.warnings.push(String(message));
  }

  error(message: unknown) {
    this.errors.push(String(message));
  }
}

export interface AppSetup extends ModuleMetadata {
  adapter?: Adapter;
  /** Options of `JsonRpcModule.forRoot`, or `false` where `imports` has the module. */
  rpc?: RpcServerOptions | false;
  nest?: NestApplicationOptions;
  port?: number;
  /** The proxies whose `X-Forwarded-*` headers count, such as `'loopback'`. */
  trustProxy?: string;
  /** What `main.ts` would do before `listen`. */
  configure?(app: any): unknown;
}

export const request = (method: string, params?: unknown, id: unknown = 1) => ({ jsonrpc: '2.0', id, method, params });
export const notification = (method: string, params?: unknown) => ({ jsonrpc: '2.0', method, params });

export class TestApp {
  constructor(
    readonly app: INestApplication,
    readonly port: number,
    readonly log: TestLog,
  ) {}

  get origin() {
    return `http://127.0.0.1:${this.port}`;
  }

  get url() {
    return `${this.origin}/rpc`;
  }

  get server(): RpcServer {
    return this.app.get(RpcServer);
  }

  /** Posts text or bytes as they are, and anything else as JSON. */
  async post(body: unknown, headers: Record<string, string> = {}, path = '/rpc') {
    const response = await fetch(this.origin + path, {
      method: 'POST',
      headers: { 'content-type': 'application/json', ...headers },
      body: typeof body === 'string' || body instanceof Uint8Array ? body : JSON.stringify(body),
    });
    const text = await response.text();
    const isJson = text !== '' && response.headers.get('content-type')?.includes('json');
    return { status: response.status, headers: response.headers, text, body: isJson ? JSON.parse(text) : undefined };
  }

  /** The whole reply to one call. */
  async call(method: string, params?: unknown, headers?: Record<string, string>): Promise<any> {
    return (await this.post(request(method, params), headers)).body;
  }

  /** The replies to a batch of `[method, params]`, whose ids count from 0. */
  async batch(calls: [method: string, params?: unknown][], headers?: Record<string, string>): Promise<any[]> {
    return (
      await this.post(
        calls.map(([method, params], id) => request(method, params, id)),
        headers,
      )
    ).body;
  }

  close() {
    return this.app.close();
  }
}

/** Starts a real app on loopback. The caller closes it. */
export async function openApp({
  adapter = 'node',
  rpc = {},
  nest,
  port = 0,
  trustProxy,
  configure,
  imports = [],
  ...metadata
}: AppSetup) {
  @Module({ ...metadata, imports: [...(rpc ? [JsonRpcModule.forRoot(rpc)] : []), ...imports] })
  class AppModule {}

  const log = new TestLog();
  const app = await NestFactory.create(AppModule, httpAdapter(adapter, trustProxy), {
    logger: log,
    abortOnError: false,
    ...nest,
  });
  await configure?.(app);
  await app.listen(port, '127.0.0.1');
  return new TestApp(app, (app.getHttpServer().address() as AddressInfo).port, log);
}

/** Starts a real app on loopback, and closes it after the test. */
export async function startApp(setup: AppSetup) {
  const app = await openApp(setup);
  onTestFinished(() => app.close());
  return app;
}

export async function freePort(): Promise<number> {
  const server = createServer();
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  const { port } = server.address() as AddressInfo;
  await new Promise((resolve) => server.close(resolve));
  return port;
}

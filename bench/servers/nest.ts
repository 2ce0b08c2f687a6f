import type { AddressInfo } from 'node:net';
import { Module, type ModuleMetadata, type Type } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';

const ADAPTERS = {
  node: async () => new (await import('@nestjs/platform-node')).NodeAdapter(),
  express: async () => new (await import('@nestjs/platform-express')).ExpressAdapter(),
  fastify: async () => new (await import('@nestjs/platform-fastify')).FastifyAdapter(),
};

export function moduleOf(metadata: ModuleMetadata): Type {
  @Module(metadata)
  class BenchModule {}
  return BenchModule;
}

/** Serves the app over HTTP on the named adapter, and gives its port. */
export async function startNest(metadata: ModuleMetadata, adapter: string, port: number): Promise<number> {
  const platform = await ADAPTERS[adapter as keyof typeof ADAPTERS]();
  const app = await NestFactory.create(moduleOf(metadata), platform, { logger: ['error'] });
  const server = (await app.listen(port, '127.0.0.1')) as { address(): AddressInfo };
  return server.address().port;
}

import type { INestApplication, NestApplicationOptions } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ShopModule } from './shop.module.js';

/** Serves the shop on loopback. Port 0 takes a free one, which `app.getUrl()` tells. */
export async function startShop(
  port: number,
  catalogueUrl: string,
  options?: NestApplicationOptions,
): Promise<INestApplication> {
  const app = await NestFactory.create(ShopModule.register(catalogueUrl), options);
  await app.listen(port, '127.0.0.1');
  return app;
}

import type { INestApplication, NestApplicationOptions } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { CatalogueModule } from './catalogue.module.js';

/** Serves the catalogue on loopback. Port 0 takes a free one, which `app.getUrl()` tells. */
export async function startCatalogue(port: number, options?: NestApplicationOptions): Promise<INestApplication> {
  const app = await NestFactory.create(CatalogueModule, options);
  await app.listen(port, '127.0.0.1');
  return app;
}

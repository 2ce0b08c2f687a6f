import { All, Controller, type MiddlewareConsumer, Module, Post, RequestMethod } from '@nestjs/common';
import { describe, expect, it } from 'vitest';
import { ADAPTERS, startApp } from '../support/apps.js';
import { DemoRpc } from '../support/demo.rpc.js';

@Controller()
class SlugController {
  @Post(':slug')
  slug() {
    return { by: 'slug' };
  }
}

@Controller()
class FallbackController {
  @All('*')
  fallback() {
    return { by: 'fallback' };
  }
}

@Module({})
class KeyModule {
  configure(consumer: MiddlewareConsumer) {
    const requireKey = (request: any, response: any, next: () => void) =>
      request.headers['x-key'] ? next() : response.writeHead(401).end();
    consumer.apply(requireKey).forRoutes({ path: '*path', method: RequestMethod.POST });
  }
}

describe.each(ADAPTERS)("beside the app's wildcard routes on %s", (adapter) => {
  it.each([
    ['slug', SlugController],
    ['fallback', FallbackController],
  ])('the endpoint is reached, behind the middleware, and the %s route keeps the rest', async (by, controller) => {
    const app = await startApp({ adapter, imports: [KeyModule], controllers: [controller], providers: [DemoRpc] });
    expect(await app.call('sum', [1, 2], { 'x-key': 'k' })).toMatchObject({ result: 3 });
    expect((await app.post({})).status).toBe(401);
    expect((await app.post({}, { 'x-key': 'k' }, '/other')).body).toEqual({ by });
  });
});

import { setImmediate as nextTurn } from 'node:timers/promises';
import { Body, UseInterceptors } from '@nestjs/common';
import { LoggerErrorInterceptor, LoggerModule, PinoLogger } from 'nestjs-pino';
import { describe, it } from 'vitest';
import { ADAPTERS } from '../../support/apps.js';
import { ControllerAndHandler, RouteAndMethod } from '../decorators.js';
import { allowed, compareOn, failed } from '../harness.js';
import { note, served } from '../trace.js';

/** Keeps the handlers' lines. Those of pino-http itself are one for each HTTP request, and not for each call. */
const destination = {
  write(line: string) {
    const { msg, req, res, tenant, order } = JSON.parse(line);
    if (!res) note({ msg, agent: req?.headers['user-agent'], tenant, order });
  },
};

@ControllerAndHandler()
class Orders {
  constructor(private readonly logger: PinoLogger) {}

  @RouteAndMethod()
  async list() {
    await nextTurn();
    this.logger.info('listing');
    return served();
  }

  @RouteAndMethod()
  pay(@Body('order') order: string) {
    this.logger.assign({ order });
    this.logger.info('paying');
    return served();
  }

  @RouteAndMethod()
  assigned() {
    return this.logger.logger.bindings().order ?? 'none';
  }

  @RouteAndMethod()
  @UseInterceptors(LoggerErrorInterceptor)
  crash() {
    served();
    throw new Error('Broken');
  }
}

describe.each(ADAPTERS)('nestjs-pino on %s', (adapter) => {
  const customProps = (request: any) => ({ tenant: request.headers['x-tenant'] });
  const app = compareOn({
    adapter,
    controllers: [Orders],
    imports: [LoggerModule.forRoot({ pinoHttp: [{ customProps }, destination] })],
  });
  const from = (tenant: string) => ({ headers: { 'user-agent': 'probe/1', 'x-tenant': tenant } });

  it.each(['acme', 'other'])("puts the request's context on a handler's line, for %s", async (tenant) => {
    await app.expect({ method: 'list' }, allowed('done', { msg: 'listing', agent: 'probe/1', tenant }), from(tenant));
  });

  it('lets a handler add to that context', async () => {
    const line = { msg: 'paying', agent: 'probe/1', tenant: 'acme', order: 'o-1' };
    await app.expect({ method: 'pay', params: { order: 'o-1' } }, allowed('done', line), from('acme'));
  });

  it('keeps what a handler adds for the later calls of its batch or connection', async () => {
    const inputs = [{ method: 'pay', params: { order: 'o-1' } }, { method: 'assigned' }];
    await app.expectSeries(inputs, ['done', 'none'], { ways: ['rest', 'http'] });
    await app.expectSeries(inputs, ['done', 'o-1'], { ways: ['batch', 'webSocket'] });
  });

  it('lets a crash pass its error interceptor', async () => {
    await app.expect({ method: 'crash' }, failed(500));
  });
});

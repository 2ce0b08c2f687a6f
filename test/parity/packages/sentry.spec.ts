import { Body, NotFoundException, ValidationPipe } from '@nestjs/common';
import { APP_FILTER, APP_PIPE } from '@nestjs/core';
import * as Sentry from '@sentry/nestjs';
import { SentryGlobalFilter, SentryModule } from '@sentry/nestjs/setup';
import { Length } from 'class-validator';
import { RpcError, RpcMethod, RpcThrows } from 'nestjs-jsonrpc';
import { afterAll, beforeAll, describe, it } from 'vitest';
import { ADAPTERS } from '../../support/apps.js';
import { ControllerAndHandler, Guard, RouteAndMethod } from '../decorators.js';
import { compareOn, denied, failed, faultsAt, ONLY_CALLS, ONLY_REST } from '../harness.js';
import { note, served } from '../trace.js';

/** Takes the place of the network, and notes the message of each error that is reported. */
const transport = () => ({
  async send([, items]: any) {
    for (const [{ type }, event] of items) if (type === 'event') note(event.exception.values[0].value);
    return {};
  },
  flush: async () => true,
});

beforeAll(() => void Sentry.init({ dsn: 'http://key@127.0.0.1/1', transport, defaultIntegrations: false }));
afterAll(() => Sentry.close());

class RowMissing extends Error {}

class NameDto {
  @Length(3) name!: string;
}

function fail(error: Error): never {
  served();
  throw error;
}

@ControllerAndHandler()
class Shop {
  @RouteAndMethod()
  crash() {
    fail(new TypeError('Broken'));
  }

  @RouteAndMethod()
  missing() {
    fail(new NotFoundException());
  }

  @RouteAndMethod()
  @Guard(() => false)
  locked() {
    return served();
  }

  @RouteAndMethod()
  rename(@Body() dto: NameDto) {
    return served(dto);
  }

  @RpcMethod()
  double(value: number) {
    return served(value * 2);
  }

  @RpcMethod()
  buy() {
    fail(new RpcError(1001, 'Sold out', { sku: 'a' }));
  }

  @RpcMethod()
  @RpcThrows(RowMissing, { code: 4040 })
  find() {
    fail(new RowMissing('No such row'));
  }
}

describe.each(ADAPTERS)("Sentry's filter on %s", (adapter) => {
  const app = compareOn({
    adapter,
    imports: [SentryModule.forRoot()],
    controllers: [Shop],
    providers: [
      { provide: APP_FILTER, useClass: SentryGlobalFilter },
      { provide: APP_PIPE, useValue: new ValidationPipe() },
    ],
    flush: () => Sentry.flush(),
  });

  it('reports a crash once', async () => {
    await app.expect({ method: 'crash' }, failed(500, 'Broken'));
  });

  it('reports neither an HttpException nor a denial', async () => {
    await app.expect({ method: 'missing' }, failed(404));
    await app.expect({ method: 'locked' }, denied(403));
  });

  it('does not report what the ValidationPipe refuses', async () => {
    const input = { method: 'rename', params: { name: 'x' } };
    await app.expect(input, denied(400), ONLY_REST);
    await app.expect(input, { ...denied(400), error: faultsAt('/name') }, ONLY_CALLS);
  });

  it('does not report a param that is missing or of the wrong type', async () => {
    await app.expect({ method: 'double', params: {} }, { ...denied(400), error: faultsAt('/value') }, ONLY_CALLS);
    await app.expect({ method: 'double', params: ['x'] }, { ...denied(400), error: faultsAt('/0') }, ONLY_CALLS);
  });

  it('does not report a deliberate RpcError, which keeps its code and data', async () => {
    await app.expect({ method: 'buy' }, { ...failed(1001), error: { sku: 'a' } }, ONLY_CALLS);
  });

  it('does not report an error that @RpcThrows declares', async () => {
    await app.expect({ method: 'find' }, failed(4040), ONLY_CALLS);
  });
});

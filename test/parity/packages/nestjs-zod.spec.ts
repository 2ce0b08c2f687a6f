import { type ArgumentsHost, Body, Catch, HttpCode, Post, UseFilters } from '@nestjs/common';
import { APP_INTERCEPTOR, APP_PIPE, BaseExceptionFilter } from '@nestjs/core';
import { RpcMethod, RpcParam } from 'nestjs-jsonrpc';
import {
  createZodDto,
  ZodSerializerDto,
  ZodSerializerInterceptor,
  ZodValidationException,
  ZodValidationPipe,
} from 'nestjs-zod';
import { describe, it } from 'vitest';
import { z } from 'zod';
import { ADAPTERS } from '../../support/apps.js';
import { ControllerAndHandler, RouteAndMethod } from '../decorators.js';
import { allowed, compareOn, denied, failed, faultsAt, ONLY_CALLS, ONLY_REST } from '../harness.js';
import { note, served } from '../trace.js';

const Line = z.object({ sku: z.string().toUpperCase(), count: z.int().min(1, 'Order at least one').default(1) });

class LineDto extends createZodDto(Line) {}
class LinesDto extends createZodDto(z.array(Line)) {}
class OrderDto extends createZodDto(
  z.object({
    site: z.url().transform((text) => new URL(text)),
    tags: z.array(z.string()).transform((tags) => new Set(tags)),
    lines: z.array(Line),
  }),
) {}
class ReceiptDto extends createZodDto(z.object({ id: z.int() })) {}

@Catch(ZodValidationException)
class IssueFilter extends BaseExceptionFilter {
  override catch(error: ZodValidationException, host: ArgumentsHost) {
    note((error.getZodError() as z.ZodError).issues.map(({ code }) => code));
    super.catch(error, host);
  }
}

@ControllerAndHandler()
class Orders {
  @RouteAndMethod()
  order(@Body() order: OrderDto) {
    const { site, tags, lines } = order;
    return served({ host: site.hostname, tags: tags.size, lines, members: Object.keys(order) });
  }

  @Post('addAll')
  @HttpCode(200)
  addAllByRoute(@Body() lines: LinesDto) {
    return served(lines);
  }

  @RpcMethod()
  addAll(@RpcParam({ type: [LineDto] }) lines: LineDto[]) {
    return served(lines);
  }

  @RpcMethod()
  add(cart: string, line: LineDto) {
    return served([cart, line]);
  }

  @RouteAndMethod()
  @UseFilters(IssueFilter)
  filtered(@Body() line: LineDto) {
    return served(line);
  }

  @RouteAndMethod()
  @ZodSerializerDto(ReceiptDto)
  receipt(@Body('id') id: number) {
    return served({ id, margin: 0.4 });
  }
}

describe.each(ADAPTERS)('nestjs-zod on %s', (adapter) => {
  const app = compareOn({
    adapter,
    controllers: [Orders],
    providers: [
      { provide: APP_PIPE, useClass: ZodValidationPipe },
      { provide: APP_INTERCEPTOR, useClass: ZodSerializerInterceptor },
    ],
  });
  const addAll = (lines: unknown[]) => ({ method: 'addAll', params: { lines }, route: 'POST /addAll', body: lines });

  it("hands the schema's output to the handler untouched", async () => {
    const params = { site: 'https://a.example/', tags: ['a', 'a', 'b'], lines: [{ sku: 'a' }], admin: true };
    const result = { host: 'a.example', tags: 2, lines: [{ sku: 'A', count: 1 }], members: ['site', 'tags', 'lines'] };
    await app.expect({ method: 'order', params }, allowed(result));
  });

  it('gives each issue as a fault with its pointer and message', async () => {
    const input = { method: 'order', params: { site: 'nowhere', tags: [], lines: [{ sku: 'a', count: 0 }] } };
    const paths = { errors: [{ path: ['site'] }, { path: ['lines', 0, 'count'] }] };
    const faults = { errors: [{ pointer: '/site' }, { pointer: '/lines/0/count', message: 'Order at least one' }] };
    await app.expect(input, { ...denied(400), error: paths }, ONLY_REST);
    await app.expect(input, { ...denied(400), error: faults }, ONLY_CALLS);
  });

  it('points into the params as they were sent', async () => {
    const line = { sku: 7 };
    const byName = { method: 'add', params: { cart: 'c', line } };
    await app.expect(byName, { ...denied(400), error: faultsAt('/line/sku') }, ONLY_CALLS);
    await app.expect({ method: 'add', params: ['c', line] }, { ...denied(400), error: faultsAt('/1/sku') }, ONLY_CALLS);
  });

  it('parses each element of a list of DTOs', async () => {
    const parsed = ['A', 'B'].map((sku) => ({ sku, count: 1 }));
    await app.expect(addAll([{ sku: 'a' }, { sku: 'b', admin: true }]), allowed(parsed));
  });

  it('refuses each invalid element of a list of DTOs', async () => {
    const input = addAll([{ sku: 'a', count: 0 }, { sku: 'b' }, { sku: 7 }]);
    await app.expect(input, denied(400), ONLY_REST);
    await app.expect(input, { ...denied(400), error: faultsAt('/lines/0/count', '/lines/2/sku') }, ONLY_CALLS);
  });

  it("shows a filter the pipe's own exception", async () => {
    await app.expect({ method: 'filtered', params: { sku: 'a', count: 0 } }, denied(400, ['too_small']));
  });

  it('strips a result by its schema, and fails one that does not fit', async () => {
    await app.expect({ method: 'receipt', params: { id: 7 } }, allowed({ id: 7 }));
    await app.expect({ method: 'receipt', params: { id: 0.5 } }, failed(500));
  });
});

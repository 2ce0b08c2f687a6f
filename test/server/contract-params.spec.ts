import 'reflect-metadata';
import { Body, Controller, type ExecutionContext, Param, Patch, UseGuards, ValidationPipe } from '@nestjs/common';
import { Type } from 'class-transformer';
import { IsInt } from 'class-validator';
import { RpcClient, RpcContract, RpcHandler, RpcMethod, RpcParam, RpcParams } from 'nestjs-jsonrpc';
import { describe, expect, it, onTestFinished } from 'vitest';
import { z } from 'zod';
import { type AppSetup, startApp } from '../support/apps.js';
import { faults } from '../support/enhancers.js';
import { Level } from './fixtures/enums.js';

class Line {
  @IsInt() count!: number;
}

class Index {
  words!: Record<string, unknown>;
  @Type(() => Date) at!: Date;
  @Type(() => Number) counts!: Map<string, number>;
}

const headers = ['x-page', 'x-dry', 'x-since', 'x-level', 'x-name'].map((header) => ({ header }));

@RpcContract({
  methods: {
    named: { params: ['line'] },
    spread: { params: ['count'] },
    change: { params: ['id', 'line'] },
    page: { params: headers },
    index: { result: Index },
  },
})
abstract class CartApi {
  abstract add(line: Line): Promise<number>;
  abstract named(line: Line): Promise<number>;
  abstract spread(count: number): Promise<number>;
  abstract parsed(line?: Line): Promise<number>;
  abstract fill(lines: Line[]): Promise<number>;
  abstract change(id: number, line: Line): Promise<number[]>;
  abstract page(page?: number, dry?: boolean, since?: Date, level?: Level, name?: string): Promise<unknown[]>;
  abstract index(): Promise<Index>;
}

const words = { constructor: 1, toString: 2, deep: [{ constructor: 'x' }] };
let shown: unknown;
const watch = {
  canActivate(context: ExecutionContext) {
    const { body, params } = context.switchToHttp().getRequest();
    shown = { body: { ...body }, params: { ...params } };
    return true;
  },
};

@Controller()
@RpcHandler(CartApi)
class Cart {
  @RpcMethod()
  @UseGuards(watch)
  add(@Body() line: Line) {
    return line.count;
  }

  @RpcMethod()
  named(@RpcParams() line: Line) {
    return line.count;
  }

  @RpcMethod()
  spread(@RpcParams() line: Line) {
    return line.count;
  }

  @RpcMethod()
  parsed(@RpcParams({ optional: true, schema: z.object({ count: z.int() }) }) line?: Line) {
    return line?.count ?? 0;
  }

  @RpcMethod()
  fill(@RpcParams({ type: [Line] }) lines: Line[]) {
    return lines.length;
  }

  @Patch(':id')
  @RpcMethod()
  change(@Param('id') id: number, @Body() line: Line) {
    return [id, line.count];
  }

  @RpcMethod()
  page(page?: number, dry?: boolean, since?: Date, level?: Level, name?: string) {
    return [page, dry, since?.getTime(), level, name];
  }

  @RpcMethod()
  index() {
    return { words, at: new Date(0), counts: { constructor: 3 }, constructor: 4 };
  }
}

async function start(setup: AppSetup = {}) {
  const app = await startApp({ controllers: [Cart], ...setup });
  const client = new RpcClient({ url: app.url });
  onTestFinished(() => client.close());
  return { app, cart: client.proxy(CartApi) };
}

describe.each([
  ['no pipe', []],
  ['a ValidationPipe', [new ValidationPipe({ transform: true, whitelist: true })]],
])('whole params under a contract, with %s', (_, pipes) => {
  const configure = (nest: any) => nest.useGlobalPipes(...pipes);
  const line = { count: 2 };

  it("come from the proxy's one argument", async () => {
    const { cart } = await start({ configure });
    const results = [cart.add(line), cart.named(line), cart.spread(2), cart.parsed(line), cart.fill([line, line])];
    expect(await Promise.all(results)).toEqual([2, 2, 2, 2, 2]);
    expect(await cart.parsed()).toBe(0);
    expect(await cart.change(7, line)).toEqual([7, 2]);
  });

  it('still come as they are from other callers, and guards see the same from both', async () => {
    const { app } = await start({ configure });
    for (const params of [line, [line]]) {
      expect((await app.call('add', params)).result).toBe(2);
      expect(shown).toEqual({ body: line, params: { count: '2' } });
    }
    expect((await app.call('fill', [line])).result).toBe(1);
  });

  it('have their faults where they were sent', async () => {
    const { app } = await start({ configure });
    const message = 'count must be an integer number';
    expect(faults(await app.call('add', [{}]))).toEqual([`/0/count: ${message}`]);
    expect(faults(await app.call('named', { line: {} }))).toEqual([`/line/count: ${message}`]);
    expect(faults(await app.call('add', {}))).toEqual([`/count: ${message}`]);
    expect((await app.call('add', [line, line])).error.code).toBe(-32602);
  });
});

describe("a contract's header", () => {
  it('arrives as its declared type, or as nothing if it was not sent', async () => {
    const { cart } = await start();
    expect(await cart.page(2, false, new Date(1500), Level.High, '7')).toEqual([2, false, 1500, 1, '7']);
    expect(await cart.page()).toEqual([null, null, null, null, null]);
  });

  it('is a fault if it spells no such value', async () => {
    const { app } = await start();
    expect(faults(await app.call('page', {}, { 'x-page': 'two' }))).toEqual(['/x-page: x-page must be a number']);
  });
});

describe("a contract's result", () => {
  it('keeps the words of its dictionaries that objects inherit, and its class', async () => {
    const index = await (await start()).cart.index();
    expect(JSON.stringify(index.words)).toContain('"deep":[{"constructor":"x"}]');
    expect(new Map(Object.entries(index.words))).toEqual(new Map(Object.entries(words)));
    expect([index.constructor, index.at, [...index.counts]]).toEqual([Index, new Date(0), [['constructor', 3]]]);
    expect(Object.keys(index)).toEqual(['words', 'at', 'counts']);
  });
});

describe('the start', () => {
  it("warns of a key under a contract's methods that none of its handlers has", async () => {
    @RpcContract({ methods: { fil: { idempotent: true }, empty: { idempotent: true } } })
    abstract class BasketApi {}
    @RpcHandler(BasketApi)
    class Filling {
      @RpcMethod()
      fill() {}
    }
    @RpcHandler(BasketApi)
    class Emptying {
      @RpcMethod()
      empty() {}
    }
    const { log } = await startApp({ providers: [Filling, Emptying] });
    expect(log.warnings).toEqual([expect.stringContaining('BasketApi lists "fil" under "methods"')]);
  });

  it('warns of an array whose elements nothing checks', async () => {
    @RpcHandler()
    class Lists {
      @RpcMethod()
      fill(lines: Line[], @RpcParam({ type: [Line] }) typed: Line[], @RpcParam({ type: Array }) any: unknown[]) {}
    }
    const { log } = await startApp({ providers: [Lists] });
    expect(log.warnings).toEqual([expect.stringContaining('fill(the elements of lines).')]);
  });
});

describe("a schema's own default", () => {
  const byHand = { '~standard': { validate: async (value: unknown) => ({ value: value ?? 'any' }) } };

  @RpcHandler()
  class Pages {
    @RpcMethod()
    list(
      @RpcParam({ optional: true, schema: z.int().default(20) }) size?: number,
      @RpcParam({
        optional: true,
        schema: z
          .string()
          .default('a')
          .transform((text) => [text]),
      })
      tags?: string[],
      @RpcParam({ optional: true, schema: byHand }) kind?: string,
      @RpcParam({ optional: true, schema: z.coerce.string() }) text?: string,
      @RpcParam({ schema: z.int().default(1) }) page = 5,
    ) {
      return { size, tags, kind, text, page };
    }
  }

  it('applies to an optional param that is absent, unless the method has a default', async () => {
    const app = await startApp({ providers: [Pages] });
    const defaults = { size: 20, tags: ['a'], kind: 'any', page: 5 };
    expect((await app.call('list')).result).toEqual(defaults);
    expect((await app.call('list', { size: null })).result).toEqual(defaults);
    expect((await app.call('list', [3])).result).toEqual({ ...defaults, size: 3 });
  });
});

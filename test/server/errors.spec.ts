import {
  BadRequestException,
  ConflictException,
  Controller,
  Get,
  HttpException,
  InternalServerErrorException,
  NotFoundException,
  UnauthorizedException,
} from '@nestjs/common';
import { RpcClient, RpcError, RpcHandler, RpcMethod, RpcParam, RpcThrows } from 'nestjs-jsonrpc';
import { throwError } from 'rxjs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { z } from 'zod';
import { ADAPTERS, notification, startApp } from '../support/apps.js';
import { AddressDto, DemoRpc } from '../support/demo.rpc.js';
import { shareApp } from './suite.js';

class OutOfStock extends RpcError {
  static readonly code = 4100;

  constructor(sku: string) {
    super(OutOfStock.code, 'Out of stock', { sku });
  }
}

class StoreError extends Error {}

class RowMissing extends StoreError {
  table = 'users';
}

const THROWN: Record<string, () => unknown> = {
  own: () => new OutOfStock('a1'),
  400: () => new BadRequestException('Too early'),
  401: () => new UnauthorizedException(),
  404: () => new NotFoundException('No such user'),
  409: () => new ConflictException({ message: 'Taken', field: 'name' }),
  503: () => new HttpException('Later', 503),
  500: () => new InternalServerErrorException('CANARY'),
  error: () => new TypeError('CANARY'),
  string: () => 'CANARY',
  lookalike: () => ({ code: 4000, message: 'CANARY' }),
  undefined: () => undefined,
  store: () => new StoreError('Store is down'),
  row: () => new RowMissing('CANARY'),
};

class Money {
  currency = 'EUR';

  toJSON() {
    return `1 ${this.currency}`;
  }
}

class Invoice {
  issued = new Date(0);
  total = new Money();
  note = undefined;
  ratio = NaN;
}

@RpcHandler()
class FailingRpc {
  @RpcMethod()
  throws(kind: string) {
    throw THROWN[kind]();
  }

  @RpcMethod()
  async rejects(kind: string) {
    throw THROWN[kind]();
  }

  @RpcMethod()
  emits(kind: string) {
    return throwError(THROWN[kind]);
  }

  @RpcMethod()
  invoice() {
    return new Invoice();
  }

  @RpcMethod()
  big() {
    return { rows: [{ id: 1n }] };
  }

  @RpcMethod()
  bigData() {
    throw new RpcError(4000, 'No', { id: 1n });
  }
}

@RpcHandler('declared')
@RpcThrows(StoreError, { code: 5000 })
@RpcThrows(Error, { code: 5999, message: 'Something failed' })
class DeclaredRpc {
  @RpcMethod()
  @RpcThrows(RowMissing, { code: 4040, message: 'No such row', data: ({ table }) => ({ table }) })
  find(kind: string) {
    throw THROWN[kind]();
  }

  @RpcMethod()
  @RpcThrows(NotFoundException, { code: 4041 })
  other(kind: string) {
    throw THROWN[kind]();
  }
}

@Controller()
class InvoiceController {
  @Get('invoice')
  invoice() {
    return new Invoice();
  }
}

const INTERNAL = { code: -32603, message: 'Internal error' };

describe.each(ADAPTERS)('errors on %s', (adapter) => {
  const app = shareApp({ adapter, providers: [DemoRpc, FailingRpc, DeclaredRpc], controllers: [InvoiceController] });
  const ways = ['throws', 'rejects', 'emits'];

  it.each([
    ['own', { code: 4100, message: 'Out of stock', data: { sku: 'a1' } }],
    ['400', { code: -32602, message: 'Too early' }],
    ['401', { code: 401, message: 'Unauthorized' }],
    ['404', { code: 404, message: 'No such user' }],
    ['409', { code: 409, message: 'Taken', data: { message: 'Taken', field: 'name' } }],
    ['503', { code: 503, message: 'Later' }],
  ])('reach the caller, and not the log, where they are expected: %s', async (kind, error) => {
    for (const way of ways) expect(await app.error(way, [kind])).toEqual(error);
    expect(app.it.log.errors).toEqual([]);
  });

  it.each(['500', 'error', 'string', 'lookalike', 'undefined'])(
    'reach the log once, and not the caller, where they are not: %s',
    async (kind) => {
      const replies = await app.it.batch(ways.map((way) => [way, [kind]]));
      expect(replies.map(({ error }) => error)).toEqual([INTERNAL, INTERNAL, INTERNAL]);
      const cause = kind === 'undefined' ? kind : 'CANARY';
      expect(app.it.log.errors.toSorted()).toEqual(
        ways.toSorted().map((way) => expect.stringMatching(`^${way} failed: .*${cause}`)),
      );
    },
  );

  it('of a notification reach the log', async () => {
    await app.it.post(notification('rejects', ['error']));
    await vi.waitFor(() => expect(app.it.log.errors).toEqual(['rejects failed: CANARY']));
  });

  it('take the code of the nearest class under @RpcThrows', async () => {
    expect(await app.error('declared.find', ['row'])).toEqual({
      code: 4040,
      message: 'No such row',
      data: { table: 'users' },
    });
    expect(await app.error('declared.find', ['store'])).toEqual({ code: 5000, message: 'Store is down' });
    expect(await app.error('declared.other', ['404'])).toEqual({ code: 4041, message: 'No such user' });
    expect(await app.error('declared.other', ['error'])).toEqual({ code: 5999, message: 'Something failed' });
    expect(app.it.log.errors).toEqual([]);
  });

  it('keep a code of their own under @RpcThrows(Error)', async () => {
    const replies = await app.it.batch([
      ['declared.find', ['401']],
      ['declared.find', ['own']],
      ['declared.find', [1]],
    ]);
    expect(replies.map(({ error }) => error.code)).toEqual([401, 4100, -32602]);
  });

  it.each([
    ['big', 'The result cannot be serialised: a BigInt at "/rows/0/id"'],
    ['loop', 'The result cannot be serialised: a cycle at "/self"'],
    ['bigData', 'The error cannot be serialised: a BigInt at "/data/id"'],
  ])('come of what JSON cannot hold, for that call alone: %s', async (method, why) => {
    expect(await app.it.batch([[method], ['sum', [1]]])).toMatchObject([{ error: INTERNAL }, { result: 1 }]);
    expect(app.it.log.errors).toEqual([`${method} failed: ${why}`]);
  });

  it('do not come of dates, toJSON and instances, which are written as on a REST route', async () => {
    const rest = await (await fetch(`${app.it.origin}/invoice`)).json();
    expect(rest).toEqual({ issued: '1970-01-01T00:00:00.000Z', total: '1 EUR', ratio: null });
    expect(await app.result('invoice')).toEqual(rest);
  });
});

it('shows the message and stack of unexpected errors, and of no others, under detailedErrors', async () => {
  const app = await startApp({ rpc: { detailedErrors: true }, providers: [FailingRpc] });
  const [crash, denial] = await app.batch([
    ['throws', ['error']],
    ['throws', ['401']],
  ]);
  expect(crash.error).toEqual({
    ...INTERNAL,
    data: { message: 'CANARY', stack: expect.stringContaining('errors.spec.ts') },
  });
  expect(denial.error).not.toHaveProperty('data');
});

it("lets another service's error pass for its own only under @RpcThrows", async () => {
  const remote = await startApp({ providers: [FailingRpc] });
  const client = new RpcClient({ url: remote.url, errors: [OutOfStock] });
  onTestFinished(() => client.close());

  @RpcHandler()
  class RelayRpc {
    @RpcMethod()
    plain(kind: string) {
      return client.call('throws', [kind]);
    }

    @RpcMethod()
    @RpcThrows(OutOfStock)
    listed(kind: string) {
      return client.call('throws', [kind]);
    }
  }

  const app = await startApp({ providers: [RelayRpc] });
  const replies = await app.batch([
    ['plain', ['own']],
    ['listed', ['401']],
    ['listed', ['own']],
  ]);
  expect(replies.map(({ error }) => error)).toEqual([
    INTERNAL,
    INTERNAL,
    { code: 4100, message: 'Out of stock', data: { sku: 'a1' } },
  ]);
});

describe('validateResults', () => {
  @RpcHandler()
  class ResultsRpc {
    @RpcMethod({ result: [AddressDto] })
    addresses(@RpcParam({ type: Object }) value: unknown) {
      return Promise.resolve(value);
    }

    @RpcMethod({ result: z.number() })
    count(@RpcParam({ type: Object }) value: unknown) {
      return value;
    }
  }

  it('passes a valid result as it is, and logs why another is -32603', async () => {
    const app = await startApp({ rpc: { validateResults: true }, providers: [ResultsRpc] });
    const valid = [{ zip: '12345', city: 'Rome' }];
    const replies = await app.batch([
      ['addresses', [valid]],
      ['count', [1]],
      ['addresses', [[{ zip: '1' }]]],
      ['count', ['1']],
    ]);
    expect(replies.map(({ result, error }) => result ?? error)).toEqual([valid, 1, INTERNAL, INTERNAL]);
    expect(app.log.errors.toSorted()).toEqual([
      expect.stringMatching(/^addresses failed: The result is invalid: .*"\/0\/zip"/),
      expect.stringMatching(/^count failed: The result is invalid: .*number/),
    ]);
  });

  it('is off by default', async () => {
    const app = await startApp({ providers: [ResultsRpc] });
    expect((await app.call('count', ['1'])).result).toBe('1');
  });
});

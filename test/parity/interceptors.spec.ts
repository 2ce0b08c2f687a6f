import { AsyncLocalStorage } from 'node:async_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import {
  Body,
  ClassSerializerInterceptor,
  ConflictException,
  RequestTimeoutException,
  SerializeOptions,
  UseInterceptors,
} from '@nestjs/common';
import { Exclude, Expose } from 'class-transformer';
import { catchError, from, lastValueFrom, map, NEVER, Observable, of, retry, tap, throwError, timeout } from 'rxjs';
import { describe, it } from 'vitest';
import { ADAPTERS } from '../support/apps.js';
import { Before, ControllerAndHandler, Guard, Intercept, RouteAndMethod } from './decorators.js';
import { allowed, compareOn, failed } from './harness.js';
import { note, served } from './trace.js';

const store = new AsyncLocalStorage<string>();
const cache = new Map<string, unknown>();
let runs = 0;

function reset() {
  cache.clear();
  runs = 0;
}

class DuplicateKey extends Error {}

class Account {
  name = 'ann';
  @Exclude() password = 'secret';
  @Expose({ groups: ['admin'] }) email = 'ann@example.com';
  @Expose({ groups: ['billing'] }) card = '4242';
}

const Transactional = Intercept((next) => {
  note('begin');
  return from(
    lastValueFrom(next.handle()).then(
      (result) => (note('commit'), result),
      (error) => (note('rollback'), Promise.reject(error)),
    ),
  );
});

/** Replaces the method, as decorators for tracing and transactions do. */
const Traced: MethodDecorator = (_target, key, descriptor: PropertyDescriptor) => {
  const original = descriptor.value;
  descriptor.value = function (...args: unknown[]) {
    note(`span ${String(key)}`);
    return original.apply(this, args);
  };
};

@ControllerAndHandler()
class Shop {
  @RouteAndMethod()
  @Intercept((next, _request, { statusCode }) => next.handle().pipe(map((data) => ({ statusCode, data }))))
  wrapped() {
    return served([1, 2]);
  }

  @RouteAndMethod()
  @UseInterceptors(ClassSerializerInterceptor)
  @SerializeOptions({ groups: ['admin'] })
  account() {
    return served(new Account());
  }

  @RouteAndMethod()
  @Intercept((next, { headers }) =>
    next.handle().pipe(map((row) => (headers['x-guest'] ? { ...row, sum: null } : row))),
  )
  balance() {
    return served({ currency: 'EUR', sum: 12 });
  }

  @RouteAndMethod()
  @Intercept((next) =>
    next
      .handle()
      .pipe(catchError((error) => throwError(() => (error instanceof DuplicateKey ? new ConflictException() : error)))),
  )
  insert() {
    served();
    throw new DuplicateKey();
  }

  @RouteAndMethod()
  @Intercept((next) =>
    next.handle().pipe(timeout({ first: 50, with: () => throwError(() => new RequestTimeoutException()) })),
  )
  stuck() {
    return served(NEVER);
  }

  @RouteAndMethod()
  @Intercept((next) => next.handle().pipe(retry(2)))
  flaky() {
    if (++runs < 3) throw new Error('Not yet');
    return served([runs]);
  }

  @RouteAndMethod()
  @Intercept((next, { body }) => {
    const key = JSON.stringify(body);
    return cache.has(key) ? of(cache.get(key)) : next.handle().pipe(tap((result) => cache.set(key, result)));
  })
  price(@Body('sku') sku: string) {
    return `${sku} ${++runs}`;
  }

  @RouteAndMethod()
  @Transactional
  order(@Body('sku') sku: string) {
    served();
    if (sku === 'gone') throw new ConflictException();
    return sku;
  }

  @RouteAndMethod()
  @Before((request) => (request.body = { text: request.body.text.replaceAll('<', '&lt;') }))
  comment(@Body('text') text: string) {
    return served(text);
  }

  @RouteAndMethod()
  @Before(({ body, headers }) => (body.author = headers['x-user']))
  post(@Body() post: object) {
    return served(post);
  }

  @RouteAndMethod()
  @Intercept((next, { body }) => new Observable((to) => store.run(body.tenant, () => next.handle().subscribe(to))))
  async run(@Body('tenant') _tenant: string) {
    await nextTurn();
    return store.getStore();
  }

  @RouteAndMethod()
  @Guard(({ body }) => (store.enterWith(body.tenant), true))
  async enteredByGuard(@Body('tenant') _tenant: string) {
    await nextTurn();
    return store.getStore();
  }

  @RouteAndMethod()
  enter(@Body('tenant') tenant: string) {
    store.enterWith(tenant);
    return tenant;
  }

  @RouteAndMethod()
  current() {
    return store.getStore() ?? 'none';
  }

  @RouteAndMethod()
  @Before(() => note('intercepted'))
  @Traced
  traced(@Body('sku') sku: string) {
    return served(sku);
  }
}

describe.each(ADAPTERS)('interceptors on %s', (adapter) => {
  const app = compareOn({ adapter, controllers: [Shop] });
  const forTenant = (method: string, tenant: string) => ({ method, params: { tenant } });

  it('wrap a result', async () => {
    await app.expect({ method: 'wrapped' }, allowed({ statusCode: 200, data: [1, 2] }));
  });

  it('serialise an entity by its groups', async () => {
    await app.expect({ method: 'account' }, allowed({ name: 'ann', email: 'ann@example.com' }));
  });

  it('redact a result by who asks', async () => {
    await app.expect({ method: 'balance' }, allowed({ currency: 'EUR', sum: 12 }));
    await app.expect({ method: 'balance' }, allowed({ currency: 'EUR', sum: null }), { headers: { 'x-guest': '1' } });
  });

  it("give a driver's error a status", async () => {
    await app.expect({ method: 'insert' }, failed(409));
  });

  it('give up on a handler that never answers', async () => {
    await app.expect({ method: 'stuck' }, failed(408));
  });

  it('run a handler again after a failure', async () => {
    await app.expect({ method: 'flaky' }, allowed([3]), { reset });
  });

  it('answer from a cache whose key is the body', async () => {
    const inputs = ['a', 'b', 'a'].map((sku) => ({ method: 'price', params: { sku } }));
    await app.expectSeries(inputs, ['a 1', 'b 2', 'a 1'], { reset });
  });

  it('commit or roll back around the handler', async () => {
    await app.expect({ method: 'order', params: { sku: 'a' } }, allowed('a', 'begin', 'commit'));
    await app.expect({ method: 'order', params: { sku: 'gone' } }, failed(409, 'begin', 'rollback'));
  });

  it('replace the body with a clean one', async () => {
    await app.expect({ method: 'comment', params: { text: '<b>' } }, allowed('&lt;b>'));
  });

  it("write the caller's name over the one that was sent", async () => {
    const input = { method: 'post', params: { text: 'hi', author: 'bob' } };
    await app.expect(input, allowed({ text: 'hi', author: 'ann' }), { headers: { 'x-user': 'ann' } });
  });

  it.each(['run', 'enteredByGuard'])('keep the async stores of concurrent calls of %s apart', async (method) => {
    const inputs = [forTenant(method, 'a'), forTenant(method, 'b'), { method: 'current' }];
    await app.expectSeries(inputs, ['a', 'b', 'none'], { concurrent: true });
  });

  it.each([false, true])('never meet a store that another handler entered (concurrent: %s)', async (concurrent) => {
    await app.expectSeries([forTenant('enter', 'a'), { method: 'current' }], ['a', 'none'], { concurrent });
  });

  it('run around a method that a decorator has replaced', async () => {
    await app.expect({ method: 'traced', params: { sku: 'a' } }, allowed('a', 'intercepted', 'span traced'));
  });
});

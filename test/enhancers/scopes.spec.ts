import {
  type ArgumentsHost,
  type CallHandler,
  Catch,
  type ExecutionContext,
  Inject,
  Injectable,
  type MiddlewareConsumer,
  Module,
  Scope,
  UnauthorizedException,
  UseFilters,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import { APP_GUARD, type ContextId, ContextIdFactory, REQUEST } from '@nestjs/core';
import { RpcError, RpcHandler, RpcMethod, RpcParam } from 'nestjs-jsonrpc';
import { map } from 'rxjs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { shareApp } from '../server/suite.js';
import { ADAPTERS, startApp } from '../support/apps.js';

let made = 0;

@Injectable({ scope: Scope.REQUEST })
class Trail {
  readonly steps: string[] = [];

  constructor(@Inject(REQUEST) readonly request: any) {
    if (request.body?.name === 'nobody') throw new UnauthorizedException();
  }
}

@Injectable()
class TrailEnhancer {
  constructor(private readonly trail: Trail) {}

  canActivate() {
    this.trail.steps.push('guard');
    return this.trail.request.body.name !== 'mallory';
  }

  intercept(_context: ExecutionContext, next: CallHandler) {
    return next.handle().pipe(map((name) => [name, ...this.trail.steps]));
  }

  transform(value: unknown) {
    this.trail.steps.push('pipe');
    return value;
  }
}

@Catch()
class TrailFilter {
  constructor(private readonly trail: Trail) {}

  catch(_error: unknown, _host: ArgumentsHost) {
    return new RpcError(1, this.trail.request.body.name);
  }
}

@RpcHandler()
@UseInterceptors(TrailEnhancer)
class ScopedRpc {
  constructor(private readonly trail: Trail) {}

  @RpcMethod()
  @UseGuards(TrailEnhancer)
  @UseFilters(TrailFilter)
  async scoped(@RpcParam(TrailEnhancer) name: string) {
    this.trail.steps.push(name);
    return this.trail.request.body.name;
  }
}

@Injectable({ scope: Scope.TRANSIENT })
class Counter {
  count = 0;
}

@Injectable({ scope: Scope.TRANSIENT })
class TransientGuard {
  constructor(private readonly counter: Counter) {}

  canActivate(context: ExecutionContext) {
    return ++this.counter.count > 0 && context.switchToHttp().getRequest().body.name !== 'mallory';
  }
}

@RpcHandler()
@Injectable({ scope: Scope.TRANSIENT })
class TransientRpc {
  constructor(private readonly counter: Counter) {}

  @RpcMethod()
  @UseGuards(TransientGuard)
  transient(name: string) {
    return `${name} ${++this.counter.count}`;
  }
}

@RpcHandler()
@UseGuards(TransientGuard)
class SingletonRpc {
  @RpcMethod()
  singleton(name: string) {
    return name;
  }
}

@RpcHandler()
@Injectable({ scope: Scope.REQUEST })
@UseGuards(TransientGuard)
class MixedRpc {
  @RpcMethod()
  mixed(name: string) {
    return name;
  }
}

@RpcHandler()
@UseGuards(TrailEnhancer)
class FactoryRpc {
  constructor(private readonly trail: Trail) {}

  @RpcMethod()
  factory(name: string) {
    return [name, ...this.trail.steps];
  }
}

@Injectable({ scope: Scope.REQUEST })
class ScopedMiddleware {
  constructor(readonly trail: Trail) {}

  use(_request: unknown, _response: unknown, next: () => void) {
    this.trail.steps.push('middleware');
    next();
  }
}

@Module({
  providers: [
    Trail,
    Counter,
    ScopedRpc,
    TransientRpc,
    SingletonRpc,
    MixedRpc,
    { provide: FactoryRpc, inject: [Trail], useFactory: (trail: Trail) => new FactoryRpc(trail) },
  ],
})
class ScopesModule {
  configure(consumer: MiddlewareConsumer) {
    consumer.apply(ScopedMiddleware).forRoutes('rpc');
  }
}

describe.each(ADAPTERS)('scopes on %s', (adapter) => {
  const app = shareApp({ adapter, imports: [ScopesModule] });

  it('are one for each call, shared by its handler and enhancers, even after request-scoped middleware', async () => {
    expect(await app.result('scoped', ['a'])).toEqual(['a', 'guard', 'pipe', 'a']);
    expect(
      await app.it.batch([
        ['scoped', ['a']],
        ['scoped', ['b']],
        ['scoped', ['mallory']],
      ]),
    ).toMatchObject([
      { result: ['a', 'guard', 'pipe', 'a'] },
      { result: ['b', 'guard', 'pipe', 'b'] },
      { error: { code: 1, message: 'mallory' } },
    ]);
  });

  it('fail their own call where a constructor throws', async () => {
    expect((await app.error('scoped', ['nobody'])).code).toBe(401);
  });

  it('cover a handler from a factory, and its guard', async () => {
    expect(await app.result('factory', ['a'])).toEqual(['a', 'guard']);
    expect((await app.error('factory', ['mallory'])).code).toBe(403);
  });

  it('make a transient handler once, with providers of its own', async () => {
    expect(
      await app.it.batch([
        ['transient', ['a']],
        ['transient', ['b']],
      ]),
    ).toMatchObject([{ result: 'a 1' }, { result: 'b 2' }]);
  });

  it.each(['singleton', 'mixed'])('construct the transient guard of a %s handler', async (method) => {
    expect(await app.result(method, ['a'])).toBe('a');
    expect((await app.error(method, ['mallory'])).code).toBe(403);
  });
});

describe.each(ADAPTERS)('a scoped global guard on %s', (adapter) => {
  it.each([
    ['request-scoped', { provide: APP_GUARD, useClass: TrailEnhancer, scope: Scope.REQUEST }],
    ['transient', { provide: APP_GUARD, useClass: TransientGuard, scope: Scope.TRANSIENT }],
  ])('protects a singleton handler: %s', async (_how, guard) => {
    @RpcHandler()
    class PlainRpc {
      @RpcMethod()
      plain(name: string) {
        return name;
      }
    }

    const app = await startApp({ adapter, providers: [Trail, Counter, PlainRpc, guard] });
    expect(
      await app.batch([
        ['plain', ['a']],
        ['plain', ['mallory']],
      ]),
    ).toMatchObject([{ result: 'a' }, { error: { code: 403 } }]);
  });
});

it.each(ADAPTERS)('keeps a durable handler for each tenant on %s', async (adapter) => {
  @RpcHandler()
  @Injectable({ scope: Scope.REQUEST, durable: true })
  class TenantRpc {
    private readonly serial = ++made;

    constructor(@Inject(REQUEST) private readonly payload: { tenant: string }) {}

    @RpcMethod()
    tenant() {
      return { ...this.payload, serial: this.serial };
    }
  }

  const trees = new Map<string, ContextId>();
  ContextIdFactory.apply({
    attach(contextId, request: any) {
      const tenant = request.headers['x-tenant'];
      if (!trees.has(tenant)) trees.set(tenant, ContextIdFactory.create());
      return { resolve: ({ isTreeDurable }) => (isTreeDurable ? trees.get(tenant)! : contextId), payload: { tenant } };
    },
  });
  onTestFinished(() => ContextIdFactory.apply(undefined as never));

  made = 0;
  const app = await startApp({ adapter, providers: [TenantRpc] });
  const ask = async (tenant: string) =>
    (await app.batch([['tenant'], ['tenant']], { 'x-tenant': tenant })).map(({ result }) => result);
  const [first, second] = [
    { tenant: 'a', serial: 1 },
    { tenant: 'b', serial: 2 },
  ];
  expect([await ask('a'), await ask('b'), await ask('a')]).toEqual([
    [first, first],
    [second, second],
    [first, first],
  ]);
});

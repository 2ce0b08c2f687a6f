import {
  type CanActivate,
  Controller,
  createParamDecorator,
  type ExecutionContext,
  Injectable,
  Module,
  SetMetadata,
  UseGuards,
} from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { RpcCall, RpcContext, RpcHandler, RpcIgnore, RpcMethod, RpcParam } from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { ADAPTERS, startApp } from '../support/apps.js';
import { AddressDto } from '../support/demo.rpc.js';
import { shareApp } from './suite.js';

@Injectable()
class Keys {
  readonly valid = 'sesame';
}

/** It injects, so that it works only where Nest's container has made it. */
@Injectable()
class KeyGuard implements CanActivate {
  constructor(private readonly keys: Keys) {}

  canActivate(context: ExecutionContext) {
    return context.switchToHttp().getRequest().headers['x-key'] === this.keys.valid;
  }
}

const KEY = { 'x-key': 'sesame' };
const Caller = createParamDecorator(() => 'injected');

/** As many decorators are written: it keeps neither the function's metadata nor its parameters. */
const Wrapped = (): MethodDecorator => (_target, _key, descriptor: PropertyDescriptor) => {
  const inner = descriptor.value;
  descriptor.value = function (...args: unknown[]) {
    return inner.apply(this, args);
  };
};

function handler(namespace: string) {
  @RpcHandler(namespace)
  class Provided {
    @RpcMethod()
    @UseGuards(KeyGuard)
    open(door: string) {
      return door;
    }
  }
  return Provided;
}

const [ByClass, ByFactory, ByValue, Aliased] = ['class', 'factory', 'value', 'alias'].map(handler);

@UseGuards(KeyGuard)
abstract class GuardedBase {
  @RpcMethod()
  open(door: string) {
    return door;
  }
}

@RpcHandler('inherited')
class Inherited extends GuardedBase {}

class Overridden extends handler('overridden') {
  override open(renamed: string) {
    return super.open(renamed);
  }
}

class OpenBase {
  @RpcMethod()
  open(door: string) {
    return door;
  }

  @RpcMethod()
  who(@Caller() caller: string) {
    return caller;
  }

  @RpcMethod()
  how(@RpcContext() call: { method: string }) {
    return call.method;
  }
}

class Middle extends OpenBase {
  @UseGuards(KeyGuard)
  override open(door: string) {
    return door;
  }
}

@RpcHandler('leaf')
class Leaf extends Middle {
  override open(door: string) {
    return door;
  }

  @RpcMethod()
  override who(caller: string) {
    return caller;
  }

  @RpcMethod()
  override how(call: { method: string }) {
    return call.method;
  }
}

@RpcHandler('wrapped')
class WrappedRpc {
  @Wrapped()
  @UseGuards(KeyGuard)
  @RpcMethod()
  outside(door: string) {
    return door;
  }

  @RpcMethod()
  @Wrapped()
  @UseGuards(KeyGuard)
  between(door: string) {
    return door;
  }

  @RpcMethod()
  @UseGuards(KeyGuard)
  @Wrapped()
  inside(door: string) {
    return door;
  }

  @RpcMethod()
  @UseGuards({ canActivate: (context) => new Reflector().get('locked', context.getHandler()) !== true })
  @Wrapped()
  @SetMetadata('locked', true)
  marked() {}
}

@Controller()
@RpcHandler('controller')
class BothController extends GuardedBase {}

@RpcHandler({ namespace: 'exposed', expose: 'all' })
class ExposedBase {
  @UseGuards(KeyGuard)
  open(door: string) {
    return door;
  }
}

class Exposed extends ExposedBase {
  override open(door: string) {
    return door;
  }
}

@Module({
  providers: [
    Keys,
    { provide: 'class', useClass: ByClass },
    { provide: 'factory', useFactory: () => Promise.resolve(new ByFactory()) },
    { provide: 'value', useValue: new ByValue() },
    Aliased,
    { provide: 'alias', useExisting: Aliased },
    { provide: 'same instance', useFactory: (instance: object) => instance, inject: [Aliased] },
    Inherited,
    Overridden,
    Leaf,
    WrappedRpc,
    Exposed,
  ],
  controllers: [BothController],
})
class InnerModule {}

@Module({ imports: [InnerModule] })
class OuterModule {}

describe.each(ADAPTERS)('a handler in any module, on %s,', (adapter) => {
  const app = shareApp({ adapter, imports: [OuterModule] });
  const provided = ['class', 'factory', 'value', 'alias', 'inherited', 'overridden', 'leaf', 'controller', 'exposed'];

  it.each([...provided.map((name) => `${name}.open`), 'wrapped.outside', 'wrapped.between', 'wrapped.inside'])(
    'keeps the guard and the param names of %s',
    async (method) => {
      expect((await app.error(method, ['front'])).code).toBe(403);
      expect(await app.result(method, { door: 'front' }, KEY)).toBe('front');
    },
  );

  it('keeps the marks that a wrapper hides', async () => {
    expect((await app.error('wrapped.marked')).code).toBe(403);
  });

  it("lets no caller supply what an overridden method's parent injects", async () => {
    expect(await app.result('leaf.who')).toBe('injected');
    expect(await app.result('leaf.how')).toBe('leaf.how');
    expect(await app.pointers('leaf.who', ['root'])).toEqual(['/0']);
  });
});

describe('the names that are served', () => {
  class Service {
    inherited() {}
  }

  @RpcHandler({ namespace: 'files', separator: '/', expose: 'all' })
  class FilesRpc extends Service {
    field = () => {};

    get size() {
      throw new Error('A getter must not be read');
    }

    read(path: string, limit = 10) {
      return [path, limit];
    }

    @RpcMethod('remove')
    delete() {}

    @RpcIgnore()
    reindex() {}

    _lock() {}

    onModuleInit() {}

    onApplicationShutdown() {}
  }

  @RpcHandler('debug')
  class DebugRpc {
    @RpcMethod()
    dump() {}

    @RpcMethod()
    trace() {}

    unmarked() {}
  }

  it("are the marked methods, or under expose: 'all' the class's own", async () => {
    const app = await startApp({ providers: [FilesRpc, DebugRpc] });
    expect(app.server.methods()).toEqual(['files/read', 'files/remove', 'debug.dump', 'debug.trace']);
    expect(
      await app.batch([['files/read', { path: 'a' }], ['files/read', ['a', 'b']], ['files/constructor']]),
    ).toMatchObject([{ result: ['a', 10] }, { error: { code: -32602 } }, { error: { code: -32601 } }]);
  });

  it('leave out what exclude matches, in which only * is special', async () => {
    const app = await startApp({
      rpc: { exclude: ['debug.*', 'files.read', '*/remove'] },
      providers: [FilesRpc, DebugRpc],
    });
    expect(app.server.methods()).toEqual(['files/read']);
    expect((await app.call('debug.dump')).error.code).toBe(-32601);
  });
});

const find = { name: 'find', overload: true };

@RpcHandler()
class FindRpc {
  @RpcMethod(find)
  all() {
    return 'all';
  }

  @RpcMethod(find)
  byId(id: number) {
    return `id ${id}`;
  }

  @RpcMethod(find)
  @UseGuards(KeyGuard)
  byName(name: string) {
    return `name ${name}`;
  }

  @RpcMethod(find)
  byAddress(address: AddressDto) {
    return `zip ${address.zip}`;
  }

  @RpcMethod(find)
  byRange(from: number, to: number, @RpcContext() _call: RpcCall) {
    return `range ${from} ${to}`;
  }

  @RpcMethod(find)
  byPage(page: number, size: number, @RpcParam({ optional: true }) order?: string) {
    return `page ${page} ${size} ${order}`;
  }
}

describe.each(ADAPTERS)('overloads on %s', (adapter) => {
  const app = shareApp({ adapter, providers: [FindRpc, Keys] });

  it.each([
    [undefined, 'all'],
    [[7], 'id 7'],
    [['Ada'], 'name Ada'],
    [[{ zip: '12345' }], 'zip 12345'],
    [[1, 2, 'asc'], 'page 1 2 asc'],
    [{ from: 1, to: 2 }, 'range 1 2'],
    [{ page: 1, size: 2 }, 'page 1 2 undefined'],
  ])('are chosen by count, names and types: %j', async (params, result) => {
    expect(await app.result('find', params, KEY)).toBe(result);
  });

  it("run the chosen method's own guards, before its validation", async () => {
    expect(await app.result('find', [7])).toBe('id 7');
    expect((await app.error('find', ['Ada'])).code).toBe(403);
    expect((await app.error('find', { name: 7 })).code).toBe(403);
  });

  it('ask for names where several fit by position', async () => {
    expect((await app.error('find', [1, 2])).data.errors[0].message).toContain('by name');
  });

  it('are answered by the closest where none fits', async () => {
    expect(await app.pointers('find', { from: 1, to: 2, step: 1 })).toEqual(['/step']);
    expect(await app.pointers('find', [1, 2, 'asc', 4])).toEqual(['/3']);
  });
});

it('runs the closest overload where extra params are ignored', async () => {
  const app = await startApp({ rpc: { params: { extra: 'ignore' } }, providers: [FindRpc, Keys] });
  expect((await app.call('find', { id: 7, trace: true })).result).toBe('id 7');
});

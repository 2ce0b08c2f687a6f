import { IsEmail, IsInt, Min } from 'class-validator';
import { RpcContract, RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
import { beforeAll, describe, expect, it } from 'vitest';
import type { TypesData } from '../../lib/protocol/types-file/format.js';
import { DONE } from '../cli/command.js';
import { startApp } from '../support/apps.js';
import { app, type Files } from './command-app.js';

const manifest = (name: string) => ({ name, types: 'index.d.ts', peerDependencies: { 'nestjs-jsonrpc': '*' } });

const FILES: Files = {
  'node_modules/dtos/package.json': manifest('dtos'),
  'node_modules/dtos/index.d.ts': `
    export declare class LineDto { count: number }
    export declare class GiftLineDto extends LineDto {}
    export declare class NoteDto { text: string }
    export declare class UnusedRpc { ping(): string }`,
  'node_modules/health/package.json': manifest('health'),
  'node_modules/health/index.d.ts': `
    import './handlers.js';
    export declare class HealthModule { static forRoot(): { module: typeof HealthModule } }`,
  'node_modules/health/handlers.d.ts': `
    export declare abstract class HealthApi { abstract since(at: Date): number }
    export declare class HealthRpc implements HealthApi { since(at: Date): number }
    export declare abstract class Store { abstract each(visit: () => void): void }`,
  'src/app.ts': `
    import { Module } from '@nestjs/common';
    import { IsEmail } from 'class-validator';
    import type { GiftLineDto, LineDto, NoteDto } from 'dtos';
    import { LineDto as Line } from 'dtos';
    import { HealthModule } from 'health';
    import { RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
    class UserDto { @IsEmail() email: string }
    class StaffDto extends UserDto {}
    class AdminDto extends StaffDto {}
    class OwnLineDto extends Line {}
    @RpcHandler()
    export class CartRpc {
      @RpcMethod() lines(value: LineDto[]) {}
      @RpcMethod() cart(value: { line: LineDto | string }) {}
      @RpcMethod() gifts(value: GiftLineDto[]) {}
      @RpcMethod() own(value: OwnLineDto[]) {}
      @RpcMethod() notes(value: NoteDto[]) {}
      @RpcMethod() admins(value: AdminDto[]) {}
    }
    @Module({ imports: [HealthModule.forRoot()], providers: [CartRpc] })
    export class AppModule {}`,
};

// What follows is the app above and its packages, as they are at run time.
class LineDto {
  @IsInt() @Min(1) count!: number;
}

class UserDto {
  @IsEmail() email!: string;
}

/** Another class than the package's, which has no rules. */
class NoteDto {
  @IsInt() page!: number;
}

@RpcHandler()
class CartRpc {}

let got: unknown;
for (const key of ['lines', 'cart', 'gifts', 'own', 'notes', 'admins']) {
  const descriptor = { value: (value: unknown) => void (got = value), configurable: true };
  Object.defineProperty(CartRpc.prototype, key, descriptor);
  RpcMethod()(CartRpc.prototype, key, descriptor);
}

@RpcContract('health')
abstract class HealthApi {
  abstract since(at: Date): number;
}

@RpcHandler(HealthApi)
class HealthRpc {
  @RpcMethod()
  since(at: Date) {
    return at.getTime();
  }
}

const project = app(FILES);
let types: TypesData;

beforeAll(async () => {
  expect(await project.run()).toEqual(DONE);
  types = await project.data();
}, 60_000);

describe('a class whose rules the command does not see on it', () => {
  const start = () => startApp({ providers: [CartRpc], rpc: { types, openRpc: true } });

  it.each<[string, (line: object) => unknown, string]>([
    ['lines', (line) => [line], '/0/0/count'],
    ['cart', (line) => ({ line }), '/0/line/count'],
    ['gifts', (line) => [line], '/0/0/count'],
    ['own', (line) => [line], '/0/0/count'],
  ])("is checked by a compiled package's rules in %s", async (name, around, pointer) => {
    const server = await start();
    expect((await server.call(name, [around({ count: 0 })])).error.data.errors).toMatchObject([{ pointer }]);
    await server.call(name, [around({ count: 2 })]);
    expect(got).toStrictEqual(around(Object.assign(new LineDto(), { count: 2 })));
  });

  it('is described by those rules', async () => {
    const { components } = (await (await start()).call('rpc.discover')).result;
    expect(components.schemas.LineDto.properties.count).toMatchObject({ type: 'integer', minimum: 1 });
  });

  it('is checked by its types where the loaded class of its name has other members', async () => {
    const server = await start();
    expect(await server.call('notes', [[{ text: 5 }]])).toMatchObject({ error: { code: -32602 } });
    await server.call('notes', [[{ text: 'a', page: 1 }]]);
    expect(got).toEqual([{ text: 'a' }]);
    expect(got).not.toContainEqual(expect.any(NoteDto));
  });

  it('is checked by the rules that it only inherits', async () => {
    const server = await start();
    const { error } = await server.call('admins', [[{ email: 'nobody' }]]);
    expect(error.data.errors).toMatchObject([{ pointer: '/0/0/email', message: 'email must be an email' }]);
    await server.call('admins', [[{ email: 'ann@example.com' }]]);
    expect(got).toEqual([expect.any(UserDto)]);
  });
});

describe("a handler that only a package's module provides", () => {
  it('is in the file with its contract, unlike the classes of a package whose module is not imported', async () => {
    expect(types.handlers.map(({ name }) => name)).toEqual(['CartRpc', 'HealthRpc']);
    const server = await startApp({ providers: [HealthRpc], rpc: { types } });
    expect(await server.call('health.since', ['1970-01-01T00:00:01Z'])).toMatchObject({ result: 1000 });
  });

  it('is read once the app names it as the start says, where the command has not found it', async () => {
    @RpcHandler()
    class UnusedRpc {
      @RpcMethod()
      ping() {
        return 'pong';
      }
    }
    const error: Error = await startApp({ providers: [UnusedRpc], rpc: { types } }).catch((thrown) => thrown);
    const [remedy] = /export const .*}/.exec(error.message)!;
    project.write({ 'src/handlers.ts': `import { UnusedRpc } from 'dtos'; ${remedy}` });
    expect(await project.run()).toEqual(DONE);
    const server = await startApp({ providers: [UnusedRpc], rpc: { types: await project.data() } });
    expect(await server.call('ping')).toMatchObject({ result: 'pong' });
  }, 60_000);
});

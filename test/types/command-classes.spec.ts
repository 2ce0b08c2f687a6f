import { beforeAll, describe, expect, it } from 'vitest';
import type { TypesData } from '../../lib/protocol/types-file/format.js';
import { DONE } from '../cli/command.js';
import { app, type Files, methodsOf, typesOf } from './command-app.js';

const FILES: Files = {
  'node_modules/company/package.json': {
    name: 'company',
    types: 'index.d.ts',
    peerDependencies: { 'nestjs-jsonrpc': '*' },
  },
  'node_modules/company/index.d.ts': `
    /** Text of the package. */
    export interface Invoice { /** More text. @minimum 0 */ total: number; /** @minimum none */ tax: number }
    export declare abstract class BillingApi { abstract bill(id: number): Promise<Invoice> }
    export declare abstract class MailApi { abstract send(): void }
    export declare abstract class FaxApi { abstract send(): void }
    export declare abstract class SmsApi { abstract send(): void }
    export declare abstract class PushApi { abstract send(): void }
    export declare abstract class UnusedApi { abstract send(): void }
    export declare const contracts: (typeof PushApi)[];
    export declare class HealthBase { ping(text: string): string; each(visit: () => void): void }
    export declare class StatusRpc { status(): boolean }
    export declare function Audited(): MethodDecorator;
    export declare function CompanyHandler(): ClassDecorator;
    export declare function Tenant(): ParameterDecorator;`,
  'src/decorators.ts': `
    import { applyDecorators, createParamDecorator, SetMetadata } from '@nestjs/common';
    import { RpcHandler, RpcMethod, RpcSubscription, type RpcMethodOptions } from 'nestjs-jsonrpc';
    export { RpcMethod as Method } from 'nestjs-jsonrpc';
    export const Admin = (namespace: string) => RpcHandler({ namespace, endpoint: 'admin' });
    export function Guarded(options?: RpcMethodOptions) { return applyDecorators(RpcMethod(options), SetMetadata('role', 1)); }
    export const Events = (): MethodDecorator => (target, key, descriptor) => { RpcSubscription()(target, key, descriptor); };
    export const Sometimes = (isOn: boolean) => (isOn ? RpcMethod() : SetMetadata('off', true));
    export const Logged = (): MethodDecorator => () => { Reflect.ownKeys({}); };
    export const CurrentUser = createParamDecorator(() => 1);`,
  'src/handlers.ts': `
    import { Body, Headers, Module, Param, ParseIntPipe, Req } from '@nestjs/common';
    import * as rpc from 'nestjs-jsonrpc';
    import { RpcCall, RpcContext, RpcHandler as Handler, RpcIgnore, RpcParam, RpcParams } from 'nestjs-jsonrpc';
    import { Audited, CompanyHandler, HealthBase, StatusRpc, Tenant } from 'company';
    import { Admin, CurrentUser, Events, Guarded, Logged, Method, Sometimes } from './decorators.js';
    import { rpcTypes } from './rpc-types.js';
    const NAMES = { users: 'users' } as const;
    @Handler(NAMES.users)
    export class UsersRpc {
      @Method() renamed() {}
      @rpc.RpcMethod() qualified(): typeof rpcTypes.version { return 1; }
      @Guarded() composed() {}
      @Guarded({ result: String }) described(): RegExp { return /a/; }
      @Events() async *events() { yield 1; return 'end'; }
      @Sometimes(true) conditional() {}
      @Logged() logged(visit: () => void) {}
      @Audited() audited(visit: () => void) {}
      plain() {}
    }
    export class MoreUsersRpc extends UsersRpc {
      @RpcIgnore() override composed() {}
    }
    @Admin('tools') export class ToolsRpc { @Method() run() {} }
    @Handler({ namespace: String(Date.now()) }) export class ComputedRpc { @Method() run() {} }
    class Parent { inherited() {} }
    @Handler({ expose: 'all' })
    export class OpenRpc extends Parent {
      open() {}
      private served() {}
      _hidden() {}
      onModuleInit() {}
      @RpcIgnore() ignored(visit: () => void) {}
      static shared() {}
    }
    abstract class Crud<Row, Id = number> { /** Finds a row. */ @Method() find(id: Id): Promise<Row> { return null!; } }
    @Handler('notes') export class NotesRpc extends Crud<{ text: string }> {
      override find(id: number) { return super.find(id); }
    }
    function Listing<Row>(row: new () => Row) {
      class Base { @Method() list(): Row[] { return []; } }
      return Base;
    }
    function Counting(base: any): any {
      class Counted extends base { @Method() count(exact: boolean): number { return 0; } }
      return Counted;
    }
    class Tag { label = '' }
    @Handler('tags') export class TagsRpc extends Listing(Tag) {}
    @Handler('hidden') export class HiddenRpc extends Counting(ToolsRpc) {}
    @Handler('health') export class HealthRpc extends HealthBase { @Method() own() {} }
    @CompanyHandler() export class CompanyRpc { @Method() run(id: number) {} }
    export class Service { work(visit: () => void) {} }
    @Handler('params')
    export class ParamsRpc {
      @Method() injected(id: number, @RpcContext() call: RpcCall, @Req() request: () => void, @Headers('a') a: string, @CurrentUser() user: symbol) {}
      @Method() decorated(@RpcParam({ type: Object }) a: RegExp, @RpcParam('b', ParseIntPipe) b: number, @Param('c') c: symbol, @Tenant() d: { run: () => void }) {}
      @Method() whole(@RpcParams() all: { id: number }) {}
      @Method() body(@Body() all: { id: number }) {}
    }
    @Module({ providers: [StatusRpc, Service] }) export class AppModule {}`,
  'src/contracts.ts': `
    import { JsonRpcClientModule, RpcClient, RpcContract, RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
    import { mockContract as mock } from 'nestjs-jsonrpc/testing';
    import type { Observable } from 'rxjs';
    import { BillingApi, contracts, FaxApi, MailApi, SmsApi } from 'company';
    /** @format uuid */
    type Id = string;
    abstract class Pingable { abstract ping(): Promise<void> }
    @RpcContract({ namespace: 'files', path: '/v2' })
    export abstract class FilesApi extends Pingable {
      /** Reads a file. @param size How much. @maximum 9 */
      abstract read(id: Id, size: number): Promise<Uint8Array>;
      abstract find(name: string): Promise<string>;
      abstract find(id: number, deep: boolean): Promise<null>;
      abstract tag(name: string): void;
      abstract tag(...ids: number[]): void;
      abstract watch(): Observable<Date>;
    }
    @RpcHandler(FilesApi)
    export class FilesRpc { @RpcMethod() read(file: string, size: number) { return new Uint8Array(); } }
    @RpcHandler({ contract: BillingApi }) export class BillingRpc {}
    JsonRpcClientModule.register({ url: '', contracts: [MailApi, ...contracts] });
    new RpcClient({ url: '' }).proxy(FaxApi);
    mock(SmsApi);`,
};

const shop = app(FILES);
const older = app(FILES, 'typescript-5');
let data: TypesData;
const handler = (name: string) => methodsOf(data.handlers, name);
const optionsOf = (name: string) => [...data.handlers, ...data.contracts].find((each) => each.name === name)!.options;

beforeAll(async () => {
  expect(await Promise.all([shop.run(), older.run()])).toEqual([DONE, DONE]);
  data = await shop.data();
});

describe('the handlers in a types file', () => {
  it('are the same under TypeScript 5 and 6', () => {
    expect(older.text()).toBe(shop.text());
  });

  it('are the classes that are or may be marked, and no others', () => {
    const names = 'Billing Company Computed Files Health Hidden MoreUsers Notes Open Params Status Tags Tools Users';
    expect(data.handlers.map(({ name }) => name)).toEqual(names.split(' ').map((name) => `${name}Rpc`));
  });

  it('have the methods under any decorator that leads to ours', () => {
    expect(handler('UsersRpc')).toEqual({
      renamed: '() => undefined',
      qualified: '() => number',
      composed: '() => undefined',
      described: '() => unreadable(reason=a RegExp)',
      events: '() => number',
      conditional: 'maybe () => undefined',
      audited: 'maybe (visit: unreadable(reason=a function)) => undefined',
    });
  });

  it('have the options that the source shows', () => {
    expect(['UsersRpc', 'MoreUsersRpc', 'ToolsRpc', 'ComputedRpc', 'FilesRpc', 'CompanyRpc'].map(optionsOf)).toEqual([
      { namespace: 'users', endpoint: null, path: null },
      { namespace: 'users', endpoint: null, path: null },
      { namespace: 'tools', endpoint: 'admin', path: null },
      { endpoint: null, path: null },
      { namespace: null, endpoint: null, path: null },
      {},
    ]);
  });

  it("follow expose: 'all' and @RpcIgnore", () => {
    expect(Object.keys(handler('OpenRpc'))).toEqual(['open', 'served']);
    expect(Object.keys(handler('MoreUsersRpc'))).toEqual(
      Object.keys(handler('UsersRpc')).filter((key) => key !== 'composed'),
    );
  });

  it('inherit from generic bases and mixins, with their comments', () => {
    expect(handler('NotesRpc')).toEqual({ find: '(id: number) => {text: string}' });
    expect(data.handlers.find(({ name }) => name === 'NotesRpc')!.methods[0].description).toBe('Finds a row.');
    expect(handler('TagsRpc')).toEqual({ list: '() => array<Tag>' });
    expect(handler('HiddenRpc')).toEqual({ count: '(exact: boolean) => number', run: '() => undefined' });
  });

  it('are uncertain of what a package may mark', () => {
    expect(handler('HealthRpc')).toEqual({
      own: '() => undefined',
      ping: 'maybe (text: string) => string',
      each: 'maybe (visit: unreadable(reason=a function)) => undefined',
    });
    expect(handler('CompanyRpc')).toEqual({ run: 'maybe (id: number) => undefined' });
    expect(handler('StatusRpc')).toEqual({ status: 'maybe () => boolean' });
  });

  it('list injected parameters without a type, and do not fail on those that something else checks', () => {
    expect(handler('ParamsRpc')).toEqual({
      injected: '(id: number, call, request, a, user) => undefined',
      decorated:
        '(a: unreadable(reason=a RegExp), b: number, c: unreadable(reason=a symbol), d: unreadable(reason=run is a function)) => undefined',
      whole: '(all: {id: number}) => undefined',
      body: '(all: {id: number}) => undefined',
    });
  });

  it('take comments, tags and aliases from their contract', () => {
    const [read] = data.handlers.find(({ name }) => name === 'FilesRpc')!.methods;
    expect(handler('FilesRpc')).toEqual({ read: '(file: Id, size: number(maximum=9)) => bytes' });
    expect([read.description, read.params[1].description]).toEqual(['Reads a file.', 'How much.']);
  });
});

describe('the contracts in a types file', () => {
  it('are the marked classes, and those of a package that the app uses as one', () => {
    expect(data.contracts.map(({ name }) => name)).toEqual([
      'BillingApi',
      'FaxApi',
      'FilesApi',
      'MailApi',
      'PushApi',
      'SmsApi',
    ]);
    expect(['FilesApi', 'MailApi'].map(optionsOf)).toEqual([{ namespace: 'files', endpoint: null, path: '/v2' }, {}]);
  });

  it('have inherited methods, and overloads merged by position', () => {
    expect(methodsOf(data.contracts, 'FilesApi')).toEqual({
      ping: '() => undefined',
      read: '(id: Id, size: number(maximum=9)) => bytes',
      find: '(name: number | string, deep?: boolean) => string | null',
      tag: '(...ids: array<number | string>) => undefined',
      watch: '() => date',
    });
  });

  it("keep a package's valid tags, and none of the text on its types", () => {
    expect(typesOf(data).Invoice).toBe('{total: number(minimum=0), tax: number}');
    expect(shop.text()).not.toMatch(/Text of the package|More text/);
  });
});

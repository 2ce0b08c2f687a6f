import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { RpcClient, RpcHandler, RpcMethod, RpcParam } from 'nestjs-jsonrpc';
import ts from 'typescript';
import { describe, expect, it, onTestFinished } from 'vitest';
import type { NamedType } from '../../lib/protocol/types-file/format.js';
import { startApp } from '../support/apps.js';
import { described } from '../types/documents.js';
import { method, object as objectNode, STRING } from '../types/nodes.js';
import { Random, randomType, randomValue } from '../types/random-types.js';
import { document, DONE, project, ROOT } from './command.js';

const { run, write, path, compile, node } = project();
const read = (name: string) => readFileSync(path(name), 'utf8');
const ref = (name: string) => ({ $ref: `#/components/schemas/${name}` });
const object = (properties: object, more: object = {}) => ({
  type: 'object',
  properties,
  required: Object.keys(properties),
  ...more,
});
const echo = (name: string, schema: unknown, result: unknown = schema) => ({
  name,
  params: [{ name: 'value', required: true, schema }],
  result: { name: 'result', schema: result },
});
const [TEXT, NUMBER] = [{ type: 'string' }, { type: 'number' }];
const DATE = { type: 'string', format: 'date-time', 'x-type': 'Date' };
const BIGINT = { type: 'string', 'x-type': 'bigint' };

async function generate(name: string, content: object): Promise<void> {
  expect(await run('generate', write(`${name}.json`, content), '-o', `${name}.ts`)).toEqual(DONE);
}

/** Gives a generated module's only contract, as a client of a server that answers each call with its first param. */
async function echoing(name: string, methods: string[]): Promise<any> {
  const compilerOptions = { module: ts.ModuleKind.ESNext, target: ts.ScriptTarget.ES2023 };
  write(`${name}.mjs`, ts.transpileModule(read(`${name}.ts`), { compilerOptions }).outputText);
  const { contracts } = await import(pathToFileURL(path(`${name}.mjs`)).href);
  const providers = methods.map((each) => {
    @RpcHandler()
    class EchoRpc {
      @RpcMethod({ name: each }) echo(@RpcParam({ type: Object }) value?: unknown) {
        return value;
      }
    }
    return EchoRpc;
  });
  const client = new RpcClient({ url: (await startApp({ providers })).url });
  onTestFinished(() => client.close());
  return client.proxy(contracts[0]);
}

describe('a generated module', { timeout: 90_000 }, () => {
  it('spells UPPER_SNAKE as UpperSnake, and keeps what each earlier name meant', async () => {
    const errors = [{ $ref: '#/components/errors/OUT_OF_GAS' }, { code: 2, message: 'NOT FOUND' }];
    const schemas = {
      BLOCK_HASH: { const: 'upper' },
      block_hash: { const: 'lower' },
      FELT: TEXT,
      L1_HANDLER_TXN_V0: object({ at: ref('FELT') }),
      userID: NUMBER,
    };
    const map = { type: 'object', additionalProperties: NUMBER, 'x-type': 'Map' };
    const methods = [{ ...echo('NODE_STATE.GET_ALL', object({ a: TEXT }), map), errors }];
    await generate('names', document(methods, { schemas, errors: { OUT_OF_GAS: { code: 1, message: 'No gas' } } }));
    expect(read('names.ts').match(/(?<=@deprecated Use `\w+`\. \*\/\nexport type ).*/g)).toEqual([
      'NODESTATEApi = NodeStateApi;',
      'OUTOFGASError = OutOfGasError;',
      'NOTFOUNDError = NotFoundError;',
      'BLOCKHASH = BlockHash2;',
      'FELT = Felt;',
      'L1HANDLERTXNV0 = L1HandlerTxnV0;',
      'NODESTATEGETALLValue = NodeStateGetAllValue;',
      'NODESTATEGETALLResult = NodeStateGetAllResult;',
    ]);
    write(
      'use-names.ts',
      `import { Injectable, Module } from '@nestjs/common';
      import { NestFactory } from '@nestjs/core';
      import { JsonRpcClientModule } from 'nestjs-jsonrpc';
      import { type BLOCKHASH, type BlockHash, contracts, NODESTATEApi, OUTOFGASError, OutOfGasError, type UserID } from './names.js';

      export const kept: [BLOCKHASH, BlockHash, UserID] = ['upper', 'lower', 1];
      @Injectable()
      class Reader {
        constructor(readonly state: NODESTATEApi) {}
      }
      @Module({ imports: [JsonRpcClientModule.register({ url: 'http://127.0.0.1', contracts })], providers: [Reader] })
      class AppModule {}

      const app = await NestFactory.createApplicationContext(AppModule, { logger: false });
      console.log(typeof app.get(Reader).state.GET_ALL, new OutOfGasError() instanceof OUTOFGASError);
      await app.close();`,
    );
    expect(await compile('use-names.ts')).toEqual(DONE);
    expect(await node('use-names.js')).toEqual({ ...DONE, stdout: 'function true\n' });
  });

  it('takes what an open list or object allows, and nothing that a closed one forbids', async () => {
    const list = (more: object) => ({ type: 'array', items: [NUMBER], ...more });
    await generate(
      'open',
      document([
        echo('list', list({})),
        echo('bytes', list({ minItems: 32, maxItems: 32 })),
        echo('one', list({ maxItems: 1 })),
        echo('only', list({ additionalItems: false })),
        echo('pair', { type: 'array', items: [NUMBER, TEXT] }),
        echo('open', { allOf: [object({ inner: object({ a: TEXT }) }), { properties: { b: NUMBER } }] }),
        echo('closed', object({ a: TEXT }, { additionalProperties: false })),
        echo('read', {}, object({ a: TEXT }, { required: ['a', 'unlisted'] })),
      ]),
    );
    const shape = objectNode({ a: STRING });
    await generate('own', described([method('read', {}, shape), method('send', { shape }, STRING)]));
    write(
      'use-open.ts',
      `import type { ShopApi } from './open.js';
      import type { JSONRPCApi } from './own.js';
      interface Inner { a: string }
      class Outer { inner: Inner = { a: '' } }
      export async function use(api: ShopApi, own: JSONRPCApi) {
        const lists: number[][] = [await api.list([]), await api.list([1, 2, 3]), await api.bytes([1, 2])];
        const [first, second]: [number, string, ...unknown[]] = await api.pair([1, 'a', null]);
        await api.open({ inner: { a: '', more: 1 }, more: 2 });
        await api.open(new Outer());
        // @ts-expect-error
        await api.list([1, 'a']);
        // @ts-expect-error
        await api.one([1, 2]);
        // @ts-expect-error
        await api.only([1, 2]);
        // @ts-expect-error
        await api.open({ inner: { a: '' }, b: 'text' });
        // @ts-expect-error
        await api.closed({ a: '', more: 1 });
        const received: Awaited<ReturnType<ShopApi['read']>> = { a: '', more: 1 };
        // @ts-expect-error
        void (await own.read()).misspelt;
        await own.send({ a: '', more: 1 });
        return [lists, first, second, received, (await api.read(1)).unlisted];
      }`,
    );
    expect(await compile('use-open.ts')).toEqual(DONE);
  });

  it('sends and revives the values of random types', async () => {
    const named: NamedType[] = [];
    const cases = Array.from({ length: 80 }, (_, seed) => {
      const random = new Random(seed);
      const type = randomType(random, named);
      return { key: `seed${seed}`, type, values: random.list(3, 3, () => randomValue(random, named, type)) };
    });
    const methods = cases.map(({ key, type }) => method(key, { value: type }, type));
    await generate('random', described(methods, named));
    expect(await compile('random.ts')).toEqual(DONE);
    const api = await echoing(
      'random',
      cases.map(({ key }) => key),
    );
    // The description does not tell a Buffer from a Uint8Array.
    expect.addEqualityTesters([
      (first, second) =>
        first instanceof Uint8Array && second instanceof Uint8Array ? Buffer.compare(first, second) === 0 : undefined,
    ]);
    for (const { key, values } of cases) {
      for (const value of values) expect(await api[key](value), key).toEqual(value);
    }
  });

  it('finds marks through allOf, unions, overloads and recursion, beside schemas named as the built-ins', async () => {
    const schemas = {
      BigInt: BIGINT,
      DATE: object({ day: NUMBER }),
      Map: object({ at: DATE, more: { type: 'array', items: ref('Map') } }),
      Tags: { type: 'object', propertyNames: { enum: ['a'] }, additionalProperties: BIGINT, 'x-type': 'Map' },
    };
    const tagged = (tag: string, at: object) => object({ tag: { const: tag }, at });
    const methods = [
      echo('merged', { allOf: [ref('Map'), { oneOf: [tagged('big', {}), object({ tags: ref('Tags') })] }] }),
      echo('either', { oneOf: [tagged('text', { ...TEXT, format: 'date-time' }), tagged('date', DATE)] }),
      echo('nullable', { ...BIGINT, nullable: true }),
      { ...echo('overloaded', NUMBER), 'x-overloads': [echo('overloaded', DATE)] },
      echo('foreign', { type: 'number', 'x-type': 'Date' }),
      echo('wrong', {}, object({ at: DATE })),
    ];
    await generate('marks', document(methods, { schemas }));
    write(
      'use-marks.ts',
      `import type * as marks from './marks.js';
      export const typed: [marks.Map, marks.Date, marks.Tags] = [{ at: new Date(), more: [] }, { day: 1 }, new Map([['a', 1n]])];`,
    );
    expect(await compile('use-marks.ts')).toEqual(DONE);
    const api = await echoing(
      'marks',
      methods.map(({ name }) => name),
    );
    const at = new Date(0);
    const calls = {
      merged: [{ at, more: [{ at, more: [] }], tags: new Map([['a', 1n]]) }],
      either: [
        { tag: 'date', at },
        { tag: 'text', at: at.toISOString() },
      ],
      nullable: [null, 2n ** 70n],
      overloaded: [1, at],
      foreign: [1],
    };
    for (const [key, values] of Object.entries(calls)) {
      for (const value of values) expect(await api[key](value)).toStrictEqual(value);
    }
    await expect(api.wrong({ at: 'soon' })).rejects.toThrow(
      'The result of ShopApi.wrong does not fit its type: /at must be an ISO 8601 date',
    );
  });

  it('serves a handler, the types command and mockContract, and warns a server that has no types file', async () => {
    const order = object({ at: DATE, tags: { type: 'array', items: TEXT, 'x-type': 'Set' } });
    const watch = { name: 'orders.watch', 'x-subscription': { event: { name: 'event', schema: BIGINT } } };
    await generate('orders', document([echo('orders.save', ref('Order')), watch], { schemas: { Order: order } }));
    expect(read('orders.ts').match(/^import .*/gm)).toEqual([
      "import { type Observable, RpcContract } from 'nestjs-jsonrpc/client';",
    ]);
    symlinkSync(join(ROOT, 'node_modules/typescript'), path('node_modules/typescript'), 'junction');
    const compilerOptions = { strict: true, module: 'nodenext', experimentalDecorators: true, types: [] };
    write('tsconfig.build.json', { compilerOptions, files: ['orders.rpc.ts'] });
    write(
      'orders.rpc.ts',
      `import { RpcHandler, type RpcHandlerOf, RpcMethod, RpcSubscription } from 'nestjs-jsonrpc';
      import { of } from 'rxjs';
      import { type Order, OrdersApi } from './orders.js';

      class Row {
        secret = 'kept back';
        constructor(readonly at: Date, readonly tags: Set<string>) {}
      }
      @RpcHandler(OrdersApi)
      export class OrdersRpc implements RpcHandlerOf<OrdersApi> {
        @RpcMethod() save(value: Order) {
          return new Row(new Date(value.at.getTime() + 1), new Set([...value.tags, ...Object.keys(value)]));
        }
        @RpcSubscription() watch() {
          return of(1n);
        }
      }`,
    );
    expect(await run('types', '-o', 'rpc-types.ts')).toEqual(DONE);
    write(
      'use-orders.ts',
      `import { Module } from '@nestjs/common';
      import { NestFactory } from '@nestjs/core';
      import { JsonRpcModule, RpcClient, type RpcServerOptions, webSocket } from 'nestjs-jsonrpc';
      import { mockContract } from 'nestjs-jsonrpc/testing';
      import { firstValueFrom } from 'rxjs';
      import { OrdersApi } from './orders.js';
      import { OrdersRpc } from './orders.rpc.js';
      import { rpcTypes } from './rpc-types.js';

      async function start(options: RpcServerOptions) {
        @Module({ imports: [JsonRpcModule.forRoot(options)], providers: [OrdersRpc] })
        class AppModule {}
        const warn = (text: string) => console.log(text.split(',')[0]);
        const app = await NestFactory.create(AppModule, { logger: { log() {}, error: console.error, warn } });
        await app.listen(0, '127.0.0.1');
        return app;
      }
      const app = await start({ types: rpcTypes, stripResults: true, transports: [webSocket()] });
      const client = new RpcClient({ url: (await app.getUrl()).replace('http', 'ws') + '/rpc' });
      const order = { at: new Date(0), tags: new Set(['new']), undeclared: true };
      const [saved] = await client.batch(OrdersApi, (orders) => [orders.save(order)]);
      console.log('%j', [saved.status === 'fulfilled' && [Object.keys(saved.value), saved.value.at.getTime(), [...saved.value.tags]]]);
      console.log(await firstValueFrom(client.proxy(OrdersApi).watch()));
      for (const types of [undefined, rpcTypes]) {
        console.log((await mockContract(OrdersApi, { save: (value) => value }, { types }).save(order)).tags.size);
      }
      await client.close();
      await app.close();
      await (await start({ transports: [webSocket()] })).close();`,
    );
    expect(await compile('use-orders.ts')).toEqual(DONE);
    const { stdout, stderr } = await node('use-orders.js');
    expect([stderr, ...stdout.split('\n').slice(0, 6)]).toEqual([
      '',
      '[[["at","tags"],1,["new","at","tags"]]]',
      '1n',
      '1',
      '1',
      'OrdersRpc.save has a Date',
      'OrdersRpc.watch has a Date',
    ]);
  });
});

import 'reflect-metadata';
import { Expose, Transform, Type } from 'class-transformer';
import { RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { startApp } from '../support/apps.js';
import { arrayOf, method, NUMBER, object, ref, STRING, typesFile, UNKNOWN } from './nodes.js';

class Part {
  @Expose({ name: 'part_no' }) partNumber!: number;
  @Type(() => Part) parts?: Part[];
}

class Kit {
  @Expose({ name: 'kit_name' }) kitName!: string;
  @Expose({ name: 'shown', toPlainOnly: true }) size?: number;
  @Type(() => Part) main!: Part;
}

@RpcHandler()
class KitsRpc {
  @RpcMethod()
  save(kit: Kit) {
    return kit;
  }
}

const types = typesFile(
  'KitsRpc',
  [
    method(
      'save',
      { kit: object({ kitName: STRING, 'size?': NUMBER, main: ref('Part') }, { className: 'Kit' }) },
      UNKNOWN,
    ),
  ],
  [{ name: 'Part', type: object({ partNumber: NUMBER, 'parts?': arrayOf(ref('Part')) }, { className: 'Part' }) }],
);
const start = (rpc: object = { types, openRpc: true }) => startApp({ providers: [KitsRpc], rpc });

describe('a param of a class without rules that @Expose renames', () => {
  it('takes the names that it takes without the file', async () => {
    const kit = { kit_name: 'a', size: 3, main: { part_no: 1, parts: [{ part_no: 2 }] } };
    for (const app of [await start(), await start({})]) {
      const { result } = await app.call('save', [kit]);
      expect(result).toEqual({ kitName: 'a', size: 3, main: { partNumber: 1, parts: [{ partNumber: 2 }] } });
    }
  });

  it('is checked under those names', async () => {
    const kit = { kitName: 'a', main: { part_no: 1, parts: [{ part_no: 'x' }] } };
    const { error } = await (await start()).call('save', [kit]);
    expect(error.data.errors).toMatchObject([{ pointer: '/0/kit_name' }, { pointer: '/0/main/parts/0/part_no' }]);
  });

  it('is described under them', async () => {
    const { methods } = (await (await start()).call('rpc.discover')).result;
    expect(methods[0].params[0].schema).toMatchObject({
      required: ['kit_name', 'main'],
      properties: { main: { required: ['part_no'] } },
    });
  });
});

it('checks a member of a class without rules after its conversion', async () => {
  class Search {
    @Transform(({ value }) => (typeof value === 'string' ? value.split(',') : value)) tags!: string[];
    @Type(() => Number) page!: number;
  }
  @RpcHandler()
  class SearchRpc {
    @RpcMethod()
    find(search: Search) {
      return search;
    }
  }
  const search = object({ tags: arrayOf(STRING), page: NUMBER }, { className: 'Search' });
  const app = await startApp({
    providers: [SearchRpc],
    rpc: { types: typesFile('SearchRpc', [method('find', { search }, UNKNOWN)]) },
  });
  expect((await app.call('find', [{ tags: 'a,b', page: '2', other: 1 }])).result).toEqual({
    tags: ['a', 'b'],
    page: 2,
  });
  const { error } = await app.call('find', [{ tags: [{ $gt: 0 }], page: 'x' }]);
  expect(error.data.errors.map(({ pointer }: any) => pointer)).toEqual(['/0/tags/0', '/0/page']);
});

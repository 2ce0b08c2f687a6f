import { IsString } from 'class-validator';
import { RpcHandler, RpcMethod, RpcServer } from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import type { TypesData } from '../../lib/protocol/types-file/format.js';
import { startApp } from '../support/apps.js';
import { readAppTypes } from './app-types.js';
import { LooseRpc, ParamsRpc, ShopRpc, TreesRpc } from './app/handlers.js';
import { arrayOf, method, NUMBER, object, ref, STRING, typesFile, UNKNOWN } from './nodes.js';

const written = await readAppTypes();

function startWith(change: (types: TypesData) => unknown, rpc: object = {}) {
  const types = structuredClone(written);
  change(types);
  return startApp({ providers: [ParamsRpc, ShopRpc, TreesRpc], rpc: { types, ...rpc } });
}

const handler = (types: TypesData, name = 'ParamsRpc') => types.handlers.find((entry) => entry.name === name)!;
const note = (types: TypesData) => handler(types).methods.find(({ key }) => key === 'note')!;

describe('the start with a types file', () => {
  it.each<[string, (types: TypesData) => unknown]>([
    ['it lacks TreesRpc', (types) => (types.handlers = types.handlers.filter(({ name }) => name !== 'TreesRpc'))],
    ['it lacks ShopApi', (types) => (types.contracts = [])],
    [
      'it lacks ParamsRpc.note',
      (types) => handler(types).methods.splice(handler(types).methods.indexOf(note(types)), 1),
    ],
    ['ParamsRpc.old is gone', (types) => handler(types).methods.push(method('old', {}, UNKNOWN))],
    ['it has 1 parameters for ParamsRpc.note, which has 2', (types) => note(types).params.pop()],
    ['is "note", and no longer "remark"', (types) => (note(types).params[1].name = 'remark')],
    [
      'is "x", and no longer "y"',
      (types) =>
        handler(types)
          .methods.find(({ key }) => key === 'move')!
          .params.reverse(),
    ],
    ['parameter 1 of ParamsRpc.note has another type', (types) => (note(types).params[0].type = STRING)],
  ])('stops, and names the command, where %s', async (reason, change) => {
    const error: Error = await startWith(change).catch((thrown) => thrown);
    expect(error.message).toContain(reason);
    expect(error.message).toContain('npx nestjs-jsonrpc types');
  });

  it('refuses a newer format by name', async () => {
    await expect(startWith((types) => Object.assign(types, { version: 2 }))).rejects.toThrow(/format 2.*Upgrade/);
  });

  it("stops for a contract's method that no handler serves, unless it is excluded", async () => {
    const promise = (types: TypesData) => types.contracts[0].methods.push(method('refund', {}, UNKNOWN));
    await expect(startWith(promise)).rejects.toThrow('ShopApi has refund, which ShopRpc does not serve');
    expect((await startWith(promise, { exclude: ['shop.refund'] })).server.methods()).toContain('shop.list');
  });

  it('finds a handler whose name a minifier has taken', async () => {
    const app = await startWith((types) => (handler(types, 'TreesRpc').name = 'OtherName'));
    expect(await app.call('trees.save', [{}])).toMatchObject({ error: { code: -32602 } });
  });

  it('serves a registered object that is not in the file', async () => {
    const app = await startWith(() => {});
    await app.app.get(RpcServer).register({ double: (value: number) => value * 2 }, 'own');
    expect(await app.call('own.double', [2])).toMatchObject({ result: 4 });
  });

  it('warns of a member or a format that nothing checks, and of a result that cannot be stripped', async () => {
    const app = await startApp({ providers: [LooseRpc], rpc: { types: written, stripResults: true } });
    expect(app.log.warnings).toEqual([
      expect.stringMatching(/SearchDto has class-validator rules.*: text\./),
      expect.stringContaining('@format color'),
      expect.stringContaining('cannot strip the result of LooseRpc.raw'),
    ]);
  });

  it('refuses stripResults without types', async () => {
    await expect(startApp({ rpc: { stripResults: true } })).rejects.toThrow('"stripResults" needs "types"');
  });
});

describe('a class with rules inside a type', () => {
  @RpcHandler()
  class TagsRpc {
    @RpcMethod()
    tag(tags: unknown[]) {
      return tags;
    }
  }
  const start = (className: string, member: string) => {
    const tags = arrayOf(object({ [member]: NUMBER }, { className, ruledMembers: [member] }));
    return startApp({ providers: [TagsRpc], rpc: { types: typesFile('TagsRpc', [method('tag', { tags }, UNKNOWN)]) } });
  };
  const declareTag = (member: string) => IsString()(class TagDto {}.prototype, member);

  it('stops the start if it is not loaded', async () => {
    await expect(start('UnloadedDto', 'unloaded')).rejects.toThrow(/"tags" of TagsRpc.tag.*UnloadedDto.*is not loaded/);
  });

  it('is not taken for a class of the file whose name only adds a number', async () => {
    for (const type of [class Step {}, class Step2 {}]) IsString()(type.prototype, 'step');
    const named = ['Step', 'Step2'].map((name) => ({
      name,
      type: object({ step: STRING }, { className: name, ruledMembers: ['step'] }),
    }));
    const types = typesFile('TagsRpc', [method('tag', { tags: arrayOf(ref('Step')) }, UNKNOWN)], named);
    const app = await startApp({ providers: [TagsRpc], rpc: { types } });
    expect(await app.call('tag', [[{ step: 'a' }]])).toMatchObject({ result: [{ step: 'a' }] });
  });

  it('is told from another of its name by its members, and else stops the start', async () => {
    for (const member of ['label', 'color', 'color']) declareTag(member);
    const app = await start('TagDto', 'label');
    expect(await app.call('tag', [[{ label: 'a', color: 'b' }]])).toMatchObject({ result: [{ label: 'a' }] });
    await expect(start('TagDto', 'color')).rejects.toThrow(/several classes.*TagDto. Rename one/);
    await expect(start('TagDto', 'size')).rejects.toThrow('is not loaded');
  });
});

import { type ExecutionContext, ValidationPipe } from '@nestjs/common';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { openApp, startApp, type TestApp } from '../support/apps.js';
import { readAppTypes } from './app-types.js';
import { got, OrdersController, ParamsRpc, TreesRpc } from './app/handlers.js';
import { GiftDto, LineDto } from './app/model.js';

const types = await readAppTypes();
const setup = { providers: [ParamsRpc, TreesRpc], controllers: [OrdersController] };
const pointersOf = (reply: any) => reply.error?.data.errors.map(({ pointer }: any) => pointer);
const line = (members: object) => Object.assign(Object.create(LineDto.prototype), members);

describe.each([
  ['no pipe', undefined],
  ['a global ValidationPipe', new ValidationPipe({ whitelist: true, transform: true })],
])('params by the types file, with %s', (_, pipe) => {
  let app: TestApp;
  beforeAll(async () => {
    app = await openApp({ ...setup, rpc: { types }, configure: (nest) => pipe && nest.useGlobalPipes(pipe) });
  });
  afterAll(() => app.close());

  it('starts without a warning', () => expect(app.log.warnings).toEqual([]));

  it.each<[string, unknown, unknown[]]>([
    ['ids', [[1, 2]], [[1, 2]]],
    ['lines', [[{ sku: 'a', isAdmin: true }]], [[line({ sku: 'a' })]]],
    ['patches', [[{ count: 2 }]], [[{ count: 2 }]]],
    ['line', [null], [null]],
    ['status', { status: 'paid', level: 1 }, ['paid', 1]],
    ['note', [1], [1, undefined]],
    ['note', [1, null], [1, null]],
    ['patch', [{ note: 'n', id: 9 }], [{ note: 'n' }]],
    ['pay', [{ kind: 'cash', cents: 5, last4: '1' }], [{ kind: 'cash', cents: 5 }]],
    ['contact', [{ name: 'a', email: 'b', x: 1 }], [{ name: 'a', email: 'b' }]],
    ['contact', [{ name: 'a', email: 5 }], [{ name: 'a' }]],
    [
      'trees.save',
      [{ name: 'a', children: [{ name: 'b', children: [], x: 1 }] }],
      [{ name: 'a', children: [{ name: 'b', children: [] }] }],
    ],
    ['counts', [JSON.parse('{"constructor":1,"__proto__":2}')], [{ constructor: 1 }]],
    ['either', ['2030-01-31T12:00:00Z'], ['2030-01-31T12:00:00Z']],
    ['coupon', [{ code: 'c' }], [{ code: 'c' }]],
    ['paging', [{ size: 5, secret: 'mine', offset: 1 }], ['0 kept']],
    ['searches', [[{ size: 5 }]], [[{ size: 5, offset: -1, status: 'open', isExact: false, after: null, tags: [] }]]],
    ['point', [{ x: 1, y: 2 }], [1, 2]],
    ['filter', [{ other: 1 }], [{}]],
    [
      'rest.list',
      { shop: 1, page: 2, isPaid: false, statuses: ['open'] },
      [{ shop: 1 }, { page: 2, isPaid: false, statuses: ['open'] }],
    ],
    ['sum', [1, 2, 3], [1, 2, 3]],
    ['pairs', ['a', 2], ['a', 2]],
    ['whole', { userId: 1, range: { from: '1970-01-01' } }, [{ userId: 1, range: { from: new Date(0) } }]],
    ['explicit', [], [undefined]],
    ['explicit', [' a '], ['a']],
    ['piped', ['7'], [7]],
    ['find', [[1]], ['ids', [1]]],
    ['find', { key: { id: 1 } }, ['order', { id: 1 }]],
    ['rest.find', { id: 7, status: 'open' }, ['7', 'open']],
  ])('gives %s what its type says for %j', async (method, params, args) => {
    expect(await app.call(method, params)).toMatchObject({ result: null });
    expect(got.args).toEqual(args);
  });

  it.each<[string, unknown, string[]]>([
    ['ids', [[{ $gt: 0 }, 1, '2']], ['/0/0', '/0/2']],
    ['lines', [[{ sku: 5, isAdmin: true }, null]], ['/0/0/sku', '/0/1']],
    ['patches', [[{ count: 0 }]], ['/0/0/count']],
    [
      'cart',
      { cart: { items: [{ sku: 'a', count: 0 }, []] } },
      ['/cart/owner', '/cart/items/0/count', '/cart/items/1'],
    ],
    ['line', [{ sku: 'a', count: 0 }], ['/0/count']],
    ['status', ['Paid', 2], ['/0', '/1']],
    ['patch', [{ status: 'lost', note: null }], ['/0/status', '/0/note']],
    ['patch', [[]], ['/0']],
    ['pay', [{ kind: 'gold' }], ['/0/kind']],
    ['pay', [{ kind: 'cash', cents: 0 }], ['/0/cents']],
    ['tree', [{ name: 'a', children: [{ children: [] }] }], ['/0/children/0/name']],
    ['counts', [{ a: '1' }], ['/0/a']],
    ['either', [true], ['/0']],
    ['coupon', [{ percent: 'all' }], ['/0/code', '/0/percent']],
    ['paging', [{ page: '2' }], ['/0/page']],
    ['filter', [{ id: 'x' }], ['/0/id']],
    ['rest.list', { shop: 'a', page: 'x', statuses: ['lost'] }, ['/shop', '/page', '/statuses/0']],
    ['sum', [1, {}], ['/1']],
    ['pairs', ['a'], ['/pair']],
    ['whole', [], ['/userId']],
    ['piped', ['10'], ['/0']],
    ['email', ['nobody'], ['/0']],
    ['email', ['a-very-long-name@example.com'], ['/0']],
    ['rest.find', { id: 7, status: 'lost' }, ['/status']],
  ])('refuses %s with %j', async (method, params, pointers) => {
    expect(pointersOf(await app.call(method, params)).toSorted()).toEqual(pointers.toSorted());
  });

  it('makes the class of a union that drops least', async () => {
    await app.call('cart', [{ owner: 'o', items: [{ sku: 'a' }, { sku: 'b', message: 'hi' }] }]);
    expect((got.args[0] as any).items).toEqual([expect.any(LineDto), expect.any(GiftDto)]);
  });

  it('decides a hundred unions inside each other, valid or not', async () => {
    const nest = (innermost: unknown) => Array.from({ length: 100 }).reduce((a) => ({ a, z: 1 }), innermost);
    await app.call('nested', [nest(null)]);
    expect(got.args).toEqual([nest(null)]);
    expect(pointersOf(await app.call('nested', [nest(5)]))).toEqual([`/0${'/a'.repeat(100)}`]);
  });

  it('reports a hundred faults of a long list', async () => {
    const { error } = await app.call('ids', [Array(50_000).fill('x')]);
    expect([error.data.errors.length, error.data.truncated]).toEqual([100, true]);
  });
});

describe('params by the types file', () => {
  it.each([
    ['the validation option', { rpc: { types, validation: { forbidNonWhitelisted: true } } }],
    [
      "the app's pipe",
      {
        rpc: { types },
        configure: (nest: any) =>
          nest.useGlobalPipes(new ValidationPipe({ whitelist: true, forbidNonWhitelisted: true })),
      },
    ],
  ])('refuses undeclared members under forbidNonWhitelisted in %s', async (_, more) => {
    const app = await startApp({ ...setup, ...more });
    expect(pointersOf(await app.call('patch', [{ note: 'n', id: 9 }]))).toEqual(['/0/id']);
    expect(pointersOf(await app.call('lines', [[{ sku: 'a', id: 9 }]]))).toEqual(['/0/0/id']);
    expect(await app.call('contact', [{ name: 'a', email: 'b' }])).toMatchObject({ result: null });
  });

  it("shows guards an interface's members, and never its objects", async () => {
    const seen: unknown[] = [];
    const guard = {
      canActivate: (context: ExecutionContext) => seen.push({ ...context.switchToHttp().getRequest().params }) > 0,
    };
    const app = await startApp({ ...setup, rpc: { types }, configure: (nest) => nest.useGlobalGuards(guard) });
    await app.call('whole', { userId: 1, range: { from: '1970-01-01' }, other: 2 });
    await app.call('patch', [{ note: 'n' }]);
    expect(seen).toEqual([{ userId: '1' }, {}]);
  });

  it('names the command where the app has no types file', async () => {
    const app = await startApp({ providers: [TreesRpc] });
    expect(app.log.warnings).toEqual([expect.stringContaining('npx nestjs-jsonrpc types')]);
  });
});

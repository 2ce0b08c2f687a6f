import { beforeAll, describe, expect, it } from 'vitest';
import type { ObjectNode, StringNode, TypesData } from '../../lib/protocol/types-file/format.js';
import { DONE } from '../cli/command.js';
import { app, methodsOf, show, typesOf } from './command-app.js';
import { SHAPES } from './command-shapes.fixture.js';

const shop = app(SHAPES);
const older = app(SHAPES, 'typescript-5');
let data: TypesData;
let types: Record<string, string>;

const method = (key: string) => data.handlers.flatMap(({ methods }) => methods).find((each) => each.key === key)!;
const params = (key: string) => method(key).params.map(({ type }) => show(type!));
const result = (key: string) => show(method(key).result);

beforeAll(async () => {
  expect(await Promise.all([shop.run(), older.run()])).toEqual([DONE, DONE]);
  data = await shop.data();
  types = typesOf(data);
});

describe('the types command', () => {
  it('writes the same bytes under TypeScript 5 and 6, in any folder', () => {
    expect(older.text()).toBe(shop.text());
  });

  it.each([
    ['primitives', ['string', 'number', 'boolean', 'bigint', 'null']],
    [
      'builtIns',
      ['date', 'bytes', 'bytes(isBuffer=true)', 'set<string>', "map<'buy' | 'sell', date>", 'date | string'],
    ],
    ['anything', ['unknown', 'unknown', 'unknown', 'array<unknown> | {[key]: unknown}']],
    ['enums', ['Status', 'Level', 'Status | null', "'all' | 'done' | 'open'", "'open'", "'one'", "true | 2 | 'x'"]],
    ['generics', ['PageOrder', 'PageStringList', 'OutcomeOrder', 'PageSignUp']],
    ['unions', ['Shape', "{kind: 'circle', radius: number}", 'array<string | undefined>']],
    ['intersections', ['{sku: string, price: number}', 'OrderId', 'string']],
    ['tuples', ['[string, number?]', '[date, ...boolean]', '[number | string, ...number | string]']],
    ['records', ['{[key]: number}', '{buy: date, sell: date}', '{id: 1, [key]: number}', '{[pattern]: string}']],
    ['mapped', ['{id: number, status: Status}', '{status: Status, note?: string}', '{sku?: string}']],
    ['packageObjects', ['string', 'bytes(isBuffer=true) | string']],
    ['constrained', ['Item2']],
  ])('reads %s', (key, expected) => {
    expect(params(key)).toEqual(expected);
  });

  it.each([
    ['Order', '{id: number, status: Status, note?: string, closed: date | null}'],
    ['Status', "'done' | 'open'"],
    ['Level', '-1 | 10'],
    ['OrderId', 'number'],
    ['PageOrder', '{items: array<Order>, total: number}'],
    ['OutcomeOrder', '{ok: false} | {ok: true, value: Order}'],
    ['Shape', "{kind: 'circle', radius: number} | {kind: 'square', side: number}"],
    ['Json', 'array<Json> | boolean | number | {[key]: Json} | string | null'],
    ['Tree', '{children: array<Tree>}'],
    ['DeepPartialTree', '{children?: array<DeepPartialTree | undefined>}'],
    ['SignUp', "{name: string, age?: number, role: 'a' | 'b'}"],
    ['Account', '{balance: number}'],
  ])('declares %s', (name, expected) => {
    expect(types[name]).toBe(expected);
  });

  it('keeps two types of one name apart', () => {
    expect(params('namesakes').map((name) => types[name])).toEqual(['{sku: string}', '{quantity: number}']);
  });

  it('marks optional, rest and destructured parameters, and leaves out "this"', () => {
    expect(methodsOf(data.handlers, 'PlainRpc')).toMatchObject({
      optionals: '(a?: string, b?: number, c?: Side, ...d: array<number>) => undefined',
      destructured: '(_: {id: number}) => undefined',
    });
  });

  it('gives a result without its wrappers, a returned RpcError, or members that inference adds', () => {
    expect(['inferred', 'refused', 'observed'].map(result)).toEqual([
      '{found: false} | {found: true, at: date}',
      'Order | undefined',
      'Side',
    ]);
  });

  it('turns a template into a pattern that takes what TypeScript does', () => {
    const [user, parts] = method('templates').params.map(({ type }) => new RegExp((type as StringNode).pattern!, 'u'));
    expect(['user.7', 'user.-1.5', 'user.', 'userx7', 'user.7a'].filter((text) => user.test(text))).toEqual([
      'user.7',
      'user.-1.5',
    ]);
    expect(['a-b::c!', '-::!', 'a-b-c::d::\n!', 'a::b-c!', 'a-b::c'].filter((text) => parts.test(text))).toEqual([
      'a-b::c!',
      '-::!',
      'a-b-c::d::\n!',
    ]);
    expect(parts.test('-::'.repeat(100_000))).toBe(false);
  });
});

describe('a class', () => {
  it('has the members that cross the wire, which may differ between params and results', () => {
    expect([params('user'), result('user')]).toEqual([['UserInput'], 'User']);
    expect(types.UserInput).toBe('class User {created: date, name: string, role?: string, password: string}');
    expect(types.User).toBe('class User {created: date, name: string, role: string, id: number, label: string}');
  });

  it('has only its exposed members under @Exclude, and one name where both directions agree', () => {
    expect([params('card'), result('card'), types.Card]).toEqual([['Card'], 'Card', 'class Card {last: string}']);
  });

  it('is what its toJSON gives, in a result alone', () => {
    expect([types.Money, types.MoneyInput]).toEqual(['toJSON<string>', 'class Money {cents: number}']);
  });

  it("lists the members with rules, the app's own and those that mapped types inherit", () => {
    expect(types).toMatchObject({
      Line: 'class Line {sku: string, count: number, note: string, format: unreadable(reason=a function)} rules(sku count)',
      LinePatch: expect.stringMatching(/^class LinePatch {sku\?: string, note\?: string.*} rules\(sku\)$/),
      LineCount: 'class LineCount {count: number} rules(count)',
      NamedCount: 'class NamedCount {count: number, name: string} rules(count name)',
    });
  });

  it('may be an entity of an ORM', () => {
    expect(types).toMatchObject({
      Photo: 'class Photo {url: string, original: Photo | null}',
      Author: 'class Author {id: number, born: date, books?: CollectionBookObject}',
      CollectionBookObject: 'toJSON<array<number | Book>>',
    });
    expect(data.types.find(({ name }) => name === 'CollectionBookObject')).not.toHaveProperty('description');
  });
});

describe('a doc comment', () => {
  it('describes a method, its params and its result', () => {
    expect(method('send')).toEqual({
      key: 'send',
      description: 'Sends a letter.\n\nIt may take a day.',
      deprecated: true,
      params: [
        { name: 'to', description: 'Who gets it.', type: { kind: 'ref', name: 'Contact' } },
        { name: 'copies', description: 'How many.', type: { kind: 'number', integer: true, minimum: 1, maximum: 3 } },
        { name: 'text', description: 'The text.', type: { kind: 'string' } },
      ],
      result: { kind: 'number' },
      resultDescription: 'Its number.',
    });
  });

  it('describes and narrows members, whose text stays text', () => {
    const { type, ...comment } = data.types.find(({ name }) => name === 'Contact')!;
    expect(comment).toEqual({
      name: 'Contact',
      description: 'Someone to write to. See Email and `@minimum`.',
      deprecated: true,
    });
    expect((type as ObjectNode).members).toEqual([
      { name: 'email', description: 'Where to write.', type: { kind: 'ref', name: 'Email' } },
      { name: 'short', optional: true, type: { kind: 'string', format: 'email', maxLength: 20 } },
      { name: 'tags', type: { kind: 'array', minItems: 1, items: { kind: 'string', maxLength: 5 } } },
      { name: 'phone', type: { kind: 'ref', name: 'Phone' } },
      { name: '__proto__', deprecated: true, type: { kind: 'enum', values: ["it's */ ${x}\n\u2028</script>"] } },
    ]);
  });

  it('on an alias holds wherever the alias is written, and narrows nothing beside it', () => {
    expect([types.Email, types.Phone]).toEqual(['string(format=email)', String.raw`string(pattern=^\+\d+@?$)`]);
    expect(params('aliases')).toEqual([
      'array<Email>',
      'Email | Phone | null',
      "'none' | Email",
      'Email | string',
      '{[key]: Email}',
      '[Email]',
      'number(minimum=1)',
    ]);
  });

  it('on an alias holds through generics and mapped types', () => {
    expect(params('carried').map((name) => (name === 'Email' ? name : (types[name] ?? name)))).toEqual([
      '{items: array<Email>, total: number}',
      '{items: array<string>, total: number}',
      'Email | null',
      '{email: Email}',
      'Email',
      '{items: array<Email>, total: number}',
    ]);
    expect(result('carried')).toBe('Email');
  });
});

import { randomBytes } from 'node:crypto';
import { RpcContract } from 'nestjs-jsonrpc/client';
import { describe, expect, it } from 'vitest';
import type { NamedType, TypeNode } from '../../lib/protocol/types-file/format.js';
import { httpPair, ok } from '../client/servers.js';
import {
  arrayOf,
  BIGINT,
  BYTES,
  DATE,
  literal,
  mapOf,
  method,
  NULL,
  NUMBER,
  object,
  ref,
  setOf,
  STRING,
  typesFile,
  UNDEFINED,
  union,
} from './nodes.js';

const ISO = '2030-01-31T12:00:00.000Z';
const DAY = new Date(ISO);

@RpcContract()
abstract class ShopApi {
  abstract get(): Promise<unknown>;
}

/** What a proxy gives for a result of this type. */
async function received(type: TypeNode, json: unknown, named?: NamedType[]) {
  const options = { types: typesFile('ShopApi', [method('get', {}, type)], named) };
  const { client } = await httpPair((body) => ok(body, json), options);
  return client.proxy(ShopApi).get();
}

const EVENT = union(object({ type: literal('paid'), at: DATE }), object({ type: literal('noted'), at: STRING }));

describe('a result under types', () => {
  it.each<[string, TypeNode, unknown, unknown]>([
    ['a safe number as a bigint', BIGINT, 7, 7n],
    ['a date with an offset', DATE, '2030-01-31T13:00:00+01:00', DAY],
    ['null as undefined', union(STRING, UNDEFINED), null, undefined],
    ['null as itself where the type has it', union(DATE, NULL, UNDEFINED), null, null],
    ['nothing for void', UNDEFINED, null, undefined],
    ['an optional element', { kind: 'tuple', items: [STRING, NUMBER], required: 1 }, ['a', null], ['a', undefined]],
    ['what a toJSON gives', { kind: 'toJSON', of: object({ at: DATE }) }, { at: ISO }, { at: DAY }],
    ['members that it does not know', object({ at: DATE }), { at: ISO, more: ISO }, { at: DAY, more: ISO }],
    [
      'only the keys of an index',
      object({}, { others: DATE, keyPattern: '^\\d$' }),
      { 1: ISO, a: 1 },
      { 1: DAY, a: 1 },
    ],
    ['text where that needs no conversion', union(DATE, STRING), ISO, ISO],
    ['a number where that needs none', union(BIGINT, NUMBER), 7, 7],
    ['a date or a bigint by its text', arrayOf(union(DATE, BIGINT)), [ISO, '7'], [DAY, 7n]],
    ['a branch by its literal', EVENT, { type: 'paid', at: ISO }, { type: 'paid', at: DAY }],
    ['a branch by its elements', union(arrayOf(NUMBER), arrayOf(DATE)), [ISO], [DAY]],
    [
      'a branch by its required members',
      union(object({ at: STRING, by: STRING }), object({ at: DATE })),
      { at: ISO },
      { at: DAY },
    ],
    [
      'the branch that knows most members',
      union(object({ id: NUMBER }), object({ id: NUMBER, at: DATE })),
      { id: 1, at: ISO },
      { id: 1, at: DAY },
    ],
    [
      'unchecked what needs no conversion',
      object({ id: NUMBER, at: DATE }),
      { id: 'x', at: ISO },
      { id: 'x', at: DAY },
    ],
  ])('gives %s', async (_name, type, json, expected) => {
    expect(await received(type, json)).toStrictEqual(expected);
  });

  it.each<[TypeNode, unknown, string]>([
    [DATE, '1', 'it must be an ISO 8601 date'],
    [DATE, '2030-02-30T00:00:00Z', 'it must be an ISO 8601 date'],
    [union(DATE, NULL), 5, 'it must be an ISO 8601 date'],
    [BIGINT, '1.5', 'it must be an integer'],
    [BIGINT, '', 'it must be an integer'],
    [BIGINT, 2 ** 53, 'it must be an integer'],
    ...['AAA', 'AA A', 'A===', 'AA=A', 'AA-_', 'AAAé'].map((text): [TypeNode, unknown, string] => [
      BYTES,
      text,
      'it must be Base64',
    ]),
    [setOf(STRING), 'abc', 'it must be an array'],
    [mapOf(STRING), [], 'it must be an object'],
    [object({ at: DATE }), null, 'it must be an object'],
    [arrayOf(object({ 'a/b': DATE })), [{ 'a/b': ISO }, {}], '/1/a~1b must be an ISO 8601 date'],
    [{ kind: 'tuple', items: [STRING, DATE], required: 2 }, ['a'], 'it must have 2 or more elements'],
    [EVENT, { type: 'paid', at: 'soon' }, '/at must be an ISO 8601 date'],
    [EVENT, { type: 'other' }, 'it must be one of the types of its union'],
    [union(object({ at: NUMBER }), object({ at: DATE })), { at: 'soon' }, '/at must be an ISO 8601 date'],
  ])('fails its call where it cannot be revived (%#)', async (type, json, message) => {
    await expect(received(type, json)).rejects.toThrow(`The result of ShopApi.get does not fit its type: ${message}`);
  });

  it('picks branches in time where a recursive union tells them apart only at the bottom', async () => {
    const link = (at: TypeNode) => object({ 'next?': ref('Link'), at });
    let json: object = { at: ISO };
    let expected: object = { at: DAY };
    for (let depth = 0; depth < 200; depth++) {
      json = { next: json, at: ISO };
      expected = { next: expected, at: DAY };
    }
    const named = [{ name: 'Link', type: union(link(NUMBER), link(DATE)) }];
    expect(await received(ref('Link'), json, named)).toEqual(expected);
  });

  it('revives megabytes of bytes', async () => {
    const bytes = randomBytes(6_000_001);
    const result = await received({ kind: 'bytes', isBuffer: true }, bytes.toString('base64'));
    expect(Buffer.isBuffer(result) && result.equals(bytes)).toBe(true);
  });

  it('leaves the JSON that an interceptor keeps as it was', async () => {
    const cached = { at: ISO };
    const options = { types: typesFile('ShopApi', [method('get', {}, object({ at: DATE }))]) };
    const { client } = await httpPair(undefined, { ...options, interceptors: [() => cached] });
    expect(await client.proxy(ShopApi).get()).toEqual({ at: DAY });
    expect(cached).toEqual({ at: ISO });
  });
});

import type { ValidatorOptions } from 'class-validator';
import { describe, expect, it } from 'vitest';
import { mergeOpenApi } from '../../lib/describe/open-api.js';
import type { MethodEntry, TypeNode } from '../../lib/protocol/types-file/format.js';
import { checker, described, exampleOf, Line } from './documents.js';
import {
  arrayOf,
  BIGINT,
  BYTES,
  DATE,
  literal,
  mapOf,
  method,
  NUMBER,
  object,
  ref,
  setOf,
  STRING,
  UNDEFINED,
  union,
  UNKNOWN,
} from './nodes.js';

const to = (name: string) => ({ $ref: `#/components/schemas/${name}` });

describe('the description of types', () => {
  it.each<[TypeNode, object]>([
    [DATE, { type: 'string', format: 'date-time', 'x-type': 'Date' }],
    [BIGINT, { type: 'string', pattern: '^-?\\d+$', 'x-type': 'bigint' }],
    [BYTES, { type: 'string', contentEncoding: 'base64', 'x-type': 'Uint8Array' }],
    [setOf(STRING), { type: 'array', items: { type: 'string' }, 'x-type': 'Set' }],
    [mapOf(NUMBER), { type: 'object', additionalProperties: { type: 'number' }, 'x-type': 'Map' }],
    [UNDEFINED, { type: 'null' }],
    [union(UNDEFINED, literal('a')), { type: ['string', 'null'], enum: ['a', null] }],
    [object({ a: union(STRING, UNDEFINED) }), { type: 'object', properties: { a: { type: 'string' } } }],
    [
      { kind: 'toJSON', of: { kind: 'number', integer: true, minimum: 1 } },
      { type: 'integer', minimum: 1 },
    ],
    [{ kind: 'unreadable', reason: 'a function' }, {}],
  ])('gives a result its schema (%#)', (type, schema) => {
    expect(described([method('get', {}, type)]).methods[0].result.schema).toEqual(schema);
  });

  it('carries doc comments, and encodes examples', () => {
    const watch: MethodEntry = {
      key: 'watch',
      params: [{ name: 'from', type: BIGINT, optional: true, description: 'Where to start', deprecated: true }],
      result: ref('Level'),
      resultDescription: 'Each change',
    };
    const members = [{ name: 'left', type: NUMBER, description: 'In stock', deprecated: true as const }];
    const more = { subscription: { notification: 'level' }, notes: { examples: [{ params: [5n] }] } };
    const { methods, components } = described(
      [{ ...watch, more }],
      [{ name: 'Level', description: 'A level', type: { kind: 'object', members } }],
    );
    expect(methods[0]).toMatchObject({
      params: [{ name: 'from', required: false, description: 'Where to start', deprecated: true }],
      examples: [{ params: [{ name: 'from', value: '5' }] }],
      'x-subscription': { event: { description: 'Each change', schema: to('Level') } },
    });
    expect(components.schemas.Level).toMatchObject({
      description: 'A level',
      properties: { left: { description: 'In stock', deprecated: true } },
    });
  });

  it('closes params, and never results, under forbidNonWhitelisted', () => {
    const of = (validation: ValidatorOptions) =>
      described([method('put', { a: ref('A') }, ref('A'))], [{ name: 'A', type: object({}) }], validation).components;
    expect(of({}).schemas).toEqual({ A: { type: 'object' } });
    expect(of({ whitelist: true, forbidNonWhitelisted: true }).schemas).toEqual({
      A: { type: 'object' },
      AInput: { type: 'object', additionalProperties: false },
    });
  });

  it("describes a class in params by its rules, with the file's comments", () => {
    const line = object({ count: NUMBER }, { className: 'Line', ruledMembers: ['count'] });
    line.members[0].description = 'How many';
    const order = object({ at: DATE, lines: arrayOf(ref('Line')) }, { className: 'Order', ruledMembers: ['at'] });
    const { methods, components } = described(
      [method('put', { orders: arrayOf(ref('Order')) }, ref('Order'))],
      [
        { name: 'Line', type: line },
        { name: 'Order', type: order, description: 'An order' },
      ],
    );
    expect(methods[0].params[0].schema.items).toEqual(to('OrderInput'));
    expect(components.schemas).toMatchObject({
      Order: { properties: { lines: { items: to('Line') } } },
      OrderInput: {
        description: 'An order',
        properties: { at: { 'x-type': 'Date' }, lines: { items: to('LineInput') } },
      },
      LineInput: { properties: { qty: { type: 'integer', minimum: 1, description: 'How many' } } },
    });
  });

  it("keeps an explicit result, beside a type of the class's name", () => {
    const { methods, components } = described(
      [method('typed', {}, ref('Line')), { ...method('told', {}, STRING), more: { notes: { result: Line } } }],
      [{ name: 'Line', type: object({ text: STRING }) }],
    );
    expect(methods.map(({ result }: any) => result.schema)).toEqual([to('Line'), to('Line2')]);
    expect(Object.keys(components.schemas.Line2.properties)).toEqual(['qty']);
  });

  it('spreads whole params, even a union, into params by name', () => {
    const payment = union(object({ by: literal('card'), last: STRING }), object({ by: literal('cash'), tip: NUMBER }));
    const document = described([{ ...method('pay', { payment }, UNDEFINED), more: { takesWholeParams: true } }]);
    expect(document.methods[0]).toMatchObject({
      paramStructure: 'by-name',
      params: [
        { name: 'by', required: true },
        { name: 'last', required: false },
        { name: 'tip', required: false },
      ],
    });
    expect(exampleOf(document, 'pay')).toEqual({ params: { by: 'card', last: 'string' }, result: null });
  });

  it('does not show null for a result of unknown type', () => {
    expect(exampleOf(described([method('get', {}, UNKNOWN)]), 'get').result).toBe('(not described)');
  });

  it('keeps its marks in OpenAPI 3.0', () => {
    const document = described([method('get', {}, ref('File'))], [{ name: 'File', type: object({ data: BYTES }) }]);
    const base: any = { openapi: '3.0.0', info: document.info, paths: {} };
    expect(mergeOpenApi(document, '/rpc', base).components.schemas.File.properties).toEqual({
      data: { type: 'string', format: 'byte', 'x-type': 'Uint8Array' },
    });
  });

  it.each<TypeNode>([
    ...['^[A-Z]{3}-\\d{4,}$', '^order_.*$', '^(?:ab|c)+\\.[^a-z\\d]?\\p{Lu}$', 'é\\d'].map((pattern): TypeNode => ({
      kind: 'string',
      pattern,
      minLength: 8,
    })),
    object({ 'never?': { kind: 'never' } }),
    ref('Sum'),
  ])('makes up an example that fits (%#)', (type) => {
    const document = described(
      [method('get', {}, type)],
      [{ name: 'Sum', type: union(object({ of: ref('Sum') }), DATE) }],
    );
    expect(checker(document)(document.methods[0].result.schema)(exampleOf(document, 'get').result)).toBe(true);
  });

  it("keeps a bigint's example within its bounds", () => {
    expect(exampleOf(described([method('get', {}, { kind: 'bigint', minimum: 50 })]), 'get').result).toBe('50');
  });
});

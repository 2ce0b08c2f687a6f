import 'reflect-metadata';
import { Ajv } from 'ajv';
import formats from 'ajv-formats';
import { plainToInstance, Type } from 'class-transformer';
import * as v from 'class-validator';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { sampleValue } from '../../lib/describe/sample-value.js';
import { SchemaCatalog } from '../../lib/describe/schema-catalog.js';

enum Colour {
  Red = 'red',
  Green = 'green',
}

const words = fc.constantFrom(
  '',
  'a',
  'ab',
  'abc',
  'abcd',
  'A1',
  'a.b',
  'é',
  '😀😀',
  'red',
  'Red',
  '12',
  '-1.5',
  '#fff',
  'true',
);
const scalar = fc.oneof(words, fc.integer({ min: -3, max: 12 }), fc.constantFrom(0.5, -0.5, 2.5, true, false, null));
const anything = fc.oneof(
  { arbitrary: scalar, weight: 5 },
  fc.array(scalar, { maxLength: 4 }),
  fc.array(words, { maxLength: 3 }),
  fc.constantFrom({}, { a: 1 }, undefined),
);

function judges(type: any, options: v.ValidatorOptions = {}) {
  const validation = { whitelist: true, ...options };
  const catalog = new SchemaCatalog(validation);
  const root = catalog.schemaOf(type, 'input');
  const document = { allOf: [root], components: { schemas: Object.fromEntries(catalog.schemas) } };
  const check = formats.default(new Ajv({ strict: false })).compile(document);
  return {
    sample: sampleValue(root, ($ref) => catalog.resolve({ $ref })),
    schema: (value: unknown) => check(value),
    validator: (value: unknown) => v.validateSync(plainToInstance(type, value), validation).length === 0,
  };
}

function expectAgreement(type: unknown, values: fc.Arbitrary<unknown>, options?: v.ValidatorOptions) {
  const { schema, validator } = judges(type, options);
  const verdicts = new Set<boolean>();
  const agree = fc.property(values, (generated) => {
    const value = JSON.parse(JSON.stringify(generated));
    verdicts.add(validator(value));
    expect(schema(value)).toBe(validator(value));
  });
  fc.assert(agree, { seed: 6, numRuns: 600 });
  expect(verdicts.size, 'both valid and invalid values were tried').toBe(2);
}

const each = { each: true };
const RULES: Record<string, PropertyDecorator[]> = {
  'IsString, Length': [v.IsString(), v.Length(2, 3)],
  'MinLength, MaxLength': [v.MinLength(1), v.MinLength(2), v.MaxLength(3)],
  'IsString, IsNotEmpty': [v.IsString(), v.IsNotEmpty()],
  IsNotEmpty: [v.IsNotEmpty()],
  IsDefined: [v.IsDefined()],
  IsEmpty: [v.IsEmpty()],
  'Matches, Contains': [v.Matches(/^a/), v.Contains('.')],
  NotContains: [v.NotContains('.')],
  IsAlpha: [v.IsAlpha()],
  IsAlphanumeric: [v.IsAlphanumeric()],
  IsNumberString: [v.IsNumberString()],
  IsBooleanString: [v.IsBooleanString()],
  IsHexColor: [v.IsHexColor()],
  'IsInt, Min, Max': [v.IsInt(), v.Min(1), v.Max(9)],
  'IsNumber, IsPositive': [v.IsNumber(), v.IsPositive()],
  IsNegative: [v.IsNegative()],
  'IsInt, IsDivisibleBy': [v.IsInt(), v.IsDivisibleBy(3)],
  IsBoolean: [v.IsBoolean()],
  IsEnum: [v.IsEnum(Colour)],
  IsIn: [v.IsIn(['a', 1, true])],
  IsNotIn: [v.IsNotIn(['a', 1])],
  Equals: [v.Equals('a')],
  NotEquals: [v.NotEquals('a')],
  IsObject: [v.IsObject()],
  IsNotEmptyObject: [v.IsNotEmptyObject()],
  'IsArray, each IsString': [v.IsArray(), v.IsString(each), v.MaxLength(2, each)],
  'IsArray, each IsNotEmpty': [v.IsArray(), v.IsNotEmpty(each)],
  'ArrayMinSize, ArrayMaxSize': [v.ArrayMinSize(2), v.ArrayMaxSize(3)],
  'ArrayNotEmpty, ArrayUnique': [v.ArrayNotEmpty(), v.ArrayUnique()],
  'ArrayContains, ArrayNotContains': [v.ArrayContains(['a']), v.ArrayNotContains(['ab'])],
};

class Base {
  @v.IsInt() @v.Min(0) id!: number;
}
class Place {
  @v.Length(1, 3) zip!: string;
  @v.IsOptional() @v.IsEnum(Colour) colour?: Colour;
}
class Branch extends Base {
  @v.IsInt() size: number = 5;
  @v.IsObject() @v.ValidateNested() @Type(() => Place) place!: Place;
  @v.IsOptional() @v.IsArray() @v.IsObject(each) @v.ValidateNested(each) @Type(() => Branch) children?: Branch[];
}

describe('the schema and class-validator agree', () => {
  const presences = {
    required: [],
    optional: [v.IsOptional()],
    'if defined': [v.ValidateIf((_, value) => value !== undefined)],
  };
  for (const [presence, marks] of Object.entries(presences)) {
    // An optional member under IsDefined takes every value, which leaves nothing to compare.
    const rules = Object.entries(RULES).filter(([name]) => presence !== 'optional' || name !== 'IsDefined');
    it.each(rules)(`on %s, ${presence}`, (_name, decorators) => {
      class Dto {}
      for (const decorate of [...decorators, ...marks]) decorate(Dto.prototype, 'value');
      expectAgreement(Dto, fc.record({ value: anything }));
    });
  }

  const mostly = (good: fc.Arbitrary<unknown>) => fc.oneof({ arbitrary: good, weight: 12 }, anything);
  const { branch } = fc.letrec((tie) => ({
    branch: fc.record({
      id: mostly(fc.nat(9)),
      size: mostly(fc.constantFrom(undefined, 3)),
      stray: mostly(fc.constant(undefined)),
      place: mostly(
        fc.record({ zip: mostly(fc.constant('ab')), colour: mostly(fc.constantFrom('red', null, undefined)) }),
      ),
      children: fc.oneof({ maxDepth: 3 }, mostly(fc.constant(undefined)), fc.array(tie('branch'), { maxLength: 2 })),
    }),
  }));
  it.each([{}, { forbidNonWhitelisted: true }, { skipMissingProperties: true }, { skipUndefinedProperties: true }])(
    'on a nested, inherited and recursive DTO under %j',
    (options) => expectAgreement(Branch, branch, options),
  );

  it('on the sample of each format', () => {
    class Formats extends Branch {
      @v.IsEmail() email!: string;
      @v.IsUUID() uuid!: string;
      @v.IsUrl() url!: string;
      @v.IsFQDN() host!: string;
      @v.IsIP() address!: string;
      @v.IsDateString() day!: string;
      @v.IsDate() @Type(() => Date) at!: Date;
      @v.IsNegative() debt!: number;
      @v.MinLength(12) password!: string;
    }
    const { sample, schema, validator } = judges(Formats);
    expect([schema(sample), validator(sample)]).toEqual([true, true]);
    for (const key of ['email', 'uuid', 'url', 'host', 'address', 'day', 'at']) {
      const spoilt = { ...(sample as object), [key]: 'not this' };
      expect([key, schema(spoilt), validator(spoilt)]).toEqual([key, false, false]);
    }
  });
});

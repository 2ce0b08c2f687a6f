import { Ajv } from 'ajv';
import formats from 'ajv-formats';
import fc from 'fast-check';

const NAMES = ['a', 'b', 'x1'];
const TEXTS = ['', 'a', 'b', 'ab', 'ba', 'aab', 'abab', '1', '12', 'a1', 'A', 'é', '2030-01-31'];
const NUMBERS = [-4, -1, -0.5, 0, 0.5, 1, 1.5, 2, 3, 4, 6, 1000];
const PATTERNS = ['^a', 'b$', '^[ab]+$', '^(ab)*$', '\\d', '^\\w{1,2}$', '^(?!a).', '^(a|\\d+)$', '^[^a]*$'];
const SCALARS = [null, true, false, ...TEXTS, ...NUMBERS];
export const REF = { $ref: '#/components/schemas/Self' };

const some = (shape: Record<string, fc.Arbitrary<unknown>>, always: string[] = []) =>
  fc
    .tuple(fc.record(shape), fc.subarray(Object.keys(shape), { maxLength: 2 }))
    .map(([all, chosen]) => Object.fromEntries([...always, ...chosen].map((key) => [key, all[key]])));
const size = fc.nat(3);
const bound = fc.constantFrom(-1, 0, 0.5, 1, 2, 4);

/**
 * Schemas over a small world of names and values, so that random values often fit them. Each object says what other
 * members it takes, since `diff` assumes something about those that do not.
 */
export function schemas(depth: number, isInside = false): fc.Arbitrary<any> {
  const leaves = [
    some(
      {
        type: fc.constant('string'),
        minLength: size,
        maxLength: size,
        pattern: fc.constantFrom(...PATTERNS),
        format: fc.constant('date'),
      },
      ['type'],
    ),
    some(
      {
        type: fc.constantFrom('number', 'integer'),
        minimum: bound,
        maximum: bound,
        exclusiveMinimum: bound,
        exclusiveMaximum: bound,
        multipleOf: fc.constantFrom(0.5, 2, 3),
      },
      ['type'],
    ),
    fc.record({ enum: fc.subarray(SCALARS, { minLength: 1, maxLength: 3 }) }),
    fc.record({
      type: fc.subarray(['string', 'integer', 'boolean', 'null', 'array', 'object'], { minLength: 1, maxLength: 3 }),
    }),
    fc.constantFrom<any>({}, { const: 'a' }, { minimum: 1 }, { required: ['a'] }, isInside ? REF : {}),
  ];
  if (depth === 0) return fc.oneof(...leaves);
  const [part, branch] = [schemas(depth - 1, true), schemas(depth - 1, isInside)];
  const branches = fc.array(branch, { minLength: 2, maxLength: 3 });
  const object = some(
    {
      type: fc.constant('object'),
      properties: fc.dictionary(fc.constantFrom(...NAMES), part, { minKeys: 1, maxKeys: 2, noNullPrototype: true }),
      required: fc.subarray(NAMES, { maxLength: 2 }),
      additionalProperties: fc.oneof(fc.boolean(), part),
      patternProperties: fc.dictionary(fc.constantFrom('^x', '\\d', '^a'), part, { maxKeys: 2, noNullPrototype: true }),
      propertyNames: fc.constantFrom<any>({ maxLength: 1 }, { enum: ['a', 'c'] }),
      minProperties: size,
      maxProperties: size,
      dependencies: fc.constant({ a: ['b'] }),
    },
    ['type', 'properties', 'required', 'additionalProperties'],
  );
  const array = some(
    {
      type: fc.constant('array'),
      items: fc.oneof(part, fc.array(part, { minLength: 1, maxLength: 2 })),
      additionalItems: fc.oneof(fc.boolean(), part),
      minItems: size,
      maxItems: size,
      uniqueItems: fc.boolean(),
      contains: part,
    },
    ['type', 'items'],
  );
  return fc.oneof(
    fc.oneof(...leaves),
    { arbitrary: object, weight: 3 },
    { arbitrary: array, weight: 2 },
    fc.record({ anyOf: branches }),
    fc.record({ oneOf: branches }),
    fc.oneof(
      fc.record({ allOf: branches }),
      fc.record({ not: branch }),
      // oxlint-disable-next-line unicorn/no-thenable -- `then` is a keyword of JSON Schema.
      fc.record({ if: branch, then: branch, else: branch }),
    ),
  );
}

function values(depth: number): fc.Arbitrary<unknown> {
  const scalar = fc.constantFrom<unknown>(...SCALARS);
  if (depth === 0) return scalar;
  const part = fc.oneof(scalar, values(depth - 1));
  const object = fc.dictionary(fc.constantFrom(...NAMES, 'c', 'x'), part, { maxKeys: 3, noNullPrototype: true });
  return fc.oneof(fc.array(part, { maxLength: 3 }), object, object);
}

export const VALUES = [...SCALARS, ...fc.sample(values(2), { seed: 1, numRuns: 3000 })];

/** The schema with its references to itself pointing at the component of this name. */
export function named(schema: object, name: string): object {
  return JSON.parse(JSON.stringify(schema).replaceAll('/Self"', `/${name}"`));
}

// Without `allErrors`, ajv skips `contains` for an array that is shorter than its tuple.
const ajv = formats.default(new Ajv({ strict: false, allErrors: true, validateSchema: false }));

/** The oracle: a validator that gets the schema as it was written. */
export function validatorOf(schema: object): (value: unknown) => boolean {
  return ajv.compile({ ...REF, components: { schemas: { Self: schema } } });
}

import 'reflect-metadata';
import { Exclude, Expose, plainToInstance, Transform, Type } from 'class-transformer';
import * as v from 'class-validator';
import fc from 'fast-check';
import { RpcHandler, RpcMethod, RpcParam } from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { request, startApp } from '../support/apps.js';
import { faults } from '../support/enhancers.js';

@v.ValidatorConstraint({ name: 'isFree' })
class IsFree {
  async validate(value: unknown) {
    return value !== 'used';
  }

  defaultMessage() {
    return '$value is taken in $target.$property';
  }
}

class Line {
  @v.IsString() @v.Length(1, 4) @v.Validate(IsFree) sku!: string;
  @v.IsInt() @v.Min(1) count = 1;
  @v.IsOptional() @v.ValidateNested() @Type(() => Line) replaces?: Line;
}

class Payment {
  @v.Allow() kind?: string;
}

class Card extends Payment {
  @v.Matches(/^\d+$/) @v.Matches(/^4/, { message: 'not $constraint1' }) number!: string;
}

class Base {
  @v.IsIn(['web', 'shop']) channel!: string;
}

class Order extends Base {
  @v.IsDefined() @v.ValidateNested() @Type(() => Line) main!: Line;
  @v.IsOptional() @v.ArrayMaxSize(1) @v.ValidateNested({ each: true }) @Type(() => Line) extras?: Line[];
  @v.ValidateIf(({ channel }) => channel === 'shop') @v.ValidateNested() @Type(() => Line) gift?: Line;
  @v.IsOptional() @v.ValidateNested() @Type(() => Line) @Transform(({ value }) => [value].flat()) listed?: Line[];
  @v.IsOptional() @v.ValidateNested() @Type(() => Line) byName?: Map<string, Line>;
  @v.IsOptional() @v.IsString({ each: true }) @Type(() => String) labels?: Set<string>;
  @v.IsOptional() @v.IsString({ each: true }) @v.Validate(IsFree, { each: true }) tags?: string[];
  @v.IsOptional() @v.IsDate() @Type(() => Date) due?: Date;
  @v.IsOptional() @v.Max(9, { groups: ['strict'] }) @Type(() => Number) rank?: number;
  @v.IsOptional() @v.IsString() @Expose({ name: 'user_id' }) userId?: string;
  @v.IsOptional() @v.IsBoolean() @Exclude() isAdmin?: boolean;
  @v.IsOptional() @v.ValidateNested() untyped?: object;
  @v.IsOptional()
  @v.ValidateNested()
  @Type(() => Payment, { discriminator: { property: 'kind', subTypes: [{ name: 'card', value: Card }] } })
  payment?: Payment;
  @v.Allow() meta?: unknown;

  total() {
    return this.main.count;
  }
}

const junk = fc.jsonValue({ maxDepth: 2 });
const scalar = fc.jsonValue({ maxDepth: 0 }).filter((value) => typeof value !== 'object' || value === null);
const mostly = (valid: fc.Arbitrary<unknown>, wrong: fc.Arbitrary<unknown> = junk) =>
  fc.oneof({ arbitrary: valid, weight: 40 }, { arbitrary: wrong, weight: 1 });
const oddNames = fc.constantFrom('admin', 'total', '__proto__', 'toString', 'then');
const withOddMembers = (valid: fc.Arbitrary<object>) =>
  fc
    .tuple(valid, fc.option(fc.tuple(oddNames, junk), { freq: 2 }))
    .map(([object, odd]) => Object.fromEntries([...Object.entries(object), ...(odd ? [odd] : [])]));
const sku = mostly(fc.constantFrom('a', 'abcd'), fc.oneof(junk, fc.constant('used')));

const { line } = fc.letrec((tie) => ({
  line: mostly(
    withOddMembers(
      fc.record(
        {
          sku,
          count: mostly(fc.integer({ min: 1, max: 5 })),
          replaces: fc.oneof({ maxDepth: 1 }, fc.constant(null), tie('line')),
        },
        { requiredKeys: ['sku'] },
      ),
    ),
    scalar,
  ),
}));

const members = {
  extras: mostly(fc.array(line, { maxLength: 2 }), fc.constant(null)),
  gift: line,
  listed: fc.array(line, { maxLength: 2 }),
  byName: fc.dictionary(fc.constantFrom('a', 'b/c'), line),
  labels: fc.array(scalar, { maxLength: 2 }),
  tags: mostly(fc.array(sku, { maxLength: 2 })),
  due: mostly(fc.constantFrom('2030-01-31T00:00:00Z', 0, null), scalar),
  rank: mostly(fc.constantFrom(1, '7', 12, true), scalar),
  user_id: mostly(fc.string()),
  isAdmin: junk,
  untyped: fc.constantFrom({}, 5, [{}]),
  payment: fc.record({ kind: fc.constant('card'), number: fc.constantFrom('41', '51', 'x') }),
  meta: fc.oneof(junk, withOddMembers(fc.constant({ a: [1] }))),
};
const some = fc
  .subarray(Object.keys(members), { maxLength: 4 })
  .chain((names) => fc.record(Object.fromEntries(names.map((name) => [name, (members as any)[name]]))));
const order = withOddMembers(
  fc
    .tuple(mostly(fc.constantFrom('web', 'shop')), line, some)
    .map(([channel, main, others]) => ({ channel, main, ...others })),
);

const flatten = (errors: v.ValidationError[], parent = ''): string[] =>
  errors.flatMap(({ property, constraints = {}, children = [] }) => {
    const pointer =
      property === undefined ? parent : `${parent}/${property.replaceAll('~', '~0').replaceAll('/', '~1')}`;
    return [...Object.values(constraints).map((message) => `${pointer}: ${message}`), ...flatten(children, pointer)];
  });

/**
 * The libraries' instance, with the two corrections that we make on purpose: a member that was left out is no own
 * `undefined`, and a dictionary keeps the names that objects inherit. We also refuse what they let pass, such as a list
 * for an object or an unknown subtype. The arbitraries make none of those, and dto-values.spec.ts has them.
 */
function corrected(value: any, sent: any): any {
  if (value instanceof Map) for (const [key, item] of value) corrected(item, sent[key]);
  if (typeof value !== 'object' || value === null) return value;
  if (Object.getPrototypeOf(value) === Object.prototype) {
    return JSON.parse(JSON.stringify(sent), (key, member) => (key === '__proto__' ? undefined : member));
  }
  for (const [key, member] of Object.entries(value)) {
    if (member === undefined) delete value[key];
    else value[key] = corrected(member, sent[key === 'userId' ? 'user_id' : key]);
  }
  return value;
}

let received: unknown;

@RpcHandler()
class Orders {
  @RpcMethod()
  take(order: Order) {
    received = order;
  }
}

describe('the check of a DTO', () => {
  it.each<v.ValidatorOptions>([
    { whitelist: true },
    { whitelist: false },
    { whitelist: true, forbidNonWhitelisted: true },
    { whitelist: true, strictGroups: true, forbidUnknownValues: false },
    { whitelist: true, always: true, groups: ['strict'] },
    { whitelist: true, skipMissingProperties: true },
    { whitelist: true, skipNullProperties: true, dismissDefaultMessages: true },
    { whitelist: true, stopAtFirstError: true },
  ])('finds the faults that the two libraries find, and makes the same instance, under %j', async (validation) => {
    const { server } = await startApp({ providers: [Orders], rpc: { validation } });
    const seen = { valid: 0, invalid: 0 };
    const property = fc.asyncProperty(order, async (value) => {
      const reply = JSON.parse((await server.handle(JSON.stringify(request('take', [value]))))!);
      const instance = corrected(plainToInstance(Order, JSON.parse(JSON.stringify(value)) as object), value);
      const expected = flatten(await v.validate(instance, validation), '/0');
      seen[expected.length > 0 ? 'invalid' : 'valid']++;
      // The faults of async rules come last.
      expect(reply.error ? faults(reply).sort() : []).toEqual(expected.sort());
      if (expected.length === 0) expect(received).toStrictEqual(instance);
    });
    await fc.assert(property, { seed: 9, numRuns: 700 });
    expect(Math.min(seen.valid, seen.invalid)).toBeGreaterThan(30);
  });

  it("runs an app's async rule as async, even under the name of one of class-validator's", async () => {
    const validate = (value: string) =>
      value === 'down' ? Promise.reject(new Error('Down')) : Promise.resolve(value === 'free');
    class Account {
      @v.ValidateBy({ name: 'isEmail', validator: { validate, defaultMessage: () => 'taken' } }) first!: string;
      @v.ValidateBy({ name: 'isEmail', validator: { validate } }) second!: string;
    }
    @RpcHandler()
    class Accounts {
      @RpcMethod()
      open(account: Account, @RpcParam({ optional: true, type: Object }) more?: unknown) {
        return 'opened';
      }
    }
    const app = await startApp({ providers: [Accounts] });
    const open = (first: string, second: string) => app.call('open', [{ first, second }]);
    expect((await open('free', 'free')).result).toBe('opened');
    expect(faults(await open('used', 'free'))).toEqual(['/0/first: taken']);
    expect((await open('down', 'down')).error.code).toBe(-32603);
    expect(app.log.errors).toEqual(['open failed: Down']);
  });

  it("puts a caller's text into a message as it is", async () => {
    class Note {
      @v.IsInt({ message: '$value!' }) text!: number;
    }
    @RpcHandler()
    class Notes {
      @RpcMethod()
      add(note: Note) {}
    }
    const app = await startApp({ providers: [Notes] });
    expect(faults(await app.call('add', [{ text: "$& $' $target" }]))).toEqual(["/0/text: $& $' $target!"]);
  });
});

import 'reflect-metadata';
import { Exclude, Expose, Transform, Type } from 'class-transformer';
import * as v from 'class-validator';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { dtoCheck } from '../../lib/validation/dto-check.js';
import { ParamPath } from '../../lib/validation/param-path.js';
import { UNSURE } from '../../lib/validation/type-check.js';

class Line {
  @v.IsString() @v.Length(1, 4) sku!: string;
  @v.IsInt() @v.Min(1) count = 1;
  @v.IsOptional() @v.ValidateNested() @Type(() => Line) replaces?: Line;
}

class Base {
  @v.IsIn(['web', 'shop']) channel!: string;
}

class Order extends Base {
  @v.IsDefined() @v.ValidateNested() @Type(() => Line) main!: Line;
  @v.IsOptional() @v.IsArray() @v.ValidateNested({ each: true }) @Type(() => Line) extras?: Line[];
  @v.IsOptional() @v.IsString({ each: true }) tags?: string[];
  @v.IsOptional() @v.IsDate() @Type(() => Date) due?: Date;
  @v.IsOptional() @v.Max(9, { groups: ['strict'] }) @Type(() => Number) rank?: number;
  @v.Allow() meta?: unknown;
  internal = 'kept out';

  total() {
    return this.main.count;
  }
}

const junk = fc.jsonValue({ maxDepth: 2 });
const mostly = (valid: fc.Arbitrary<unknown>) =>
  fc.oneof({ arbitrary: valid, weight: 14 }, { arbitrary: junk, weight: 1 });
const oddNames = fc.constantFrom('admin', 'internal', 'total', 'constructor', '__proto__', 'toString', 'then');
const withOddMembers = (valid: fc.Arbitrary<object>) =>
  fc
    .tuple(valid, fc.option(fc.tuple(oddNames, junk), { freq: 2 }))
    .map(([object, odd]) => Object.fromEntries([...Object.entries(object), ...(odd ? [odd] : [])]));

const { line } = fc.letrec((tie) => ({
  line: mostly(
    withOddMembers(
      fc.record(
        {
          sku: mostly(fc.string({ minLength: 1, maxLength: 4 })),
          count: mostly(fc.integer({ min: 1, max: 5 })),
          replaces: fc.oneof({ maxDepth: 1 }, fc.constant(null), tie('line')),
        },
        { requiredKeys: ['sku'] },
      ),
    ),
  ),
}));

const order = withOddMembers(
  fc.record(
    {
      channel: mostly(fc.constantFrom('web', 'shop')),
      main: line,
      extras: mostly(fc.array(line, { maxLength: 2 })),
      tags: mostly(fc.array(mostly(fc.string()), { maxLength: 2 })),
      due: mostly(fc.constantFrom('2030-01-31T00:00:00Z', 0, null)),
      rank: mostly(fc.constantFrom(1, '7', 12, true)),
      meta: fc.oneof(junk, withOddMembers(fc.constant({ a: [1] }))),
    },
    { requiredKeys: ['channel', 'main'] },
  ),
);

describe('the plan of a DTO', () => {
  it.each<v.ValidatorOptions>([
    { whitelist: true },
    { whitelist: false },
    { whitelist: true, forbidNonWhitelisted: true },
    { whitelist: true, strictGroups: true },
    { whitelist: true, always: true, groups: ['strict'] },
  ])('accepts only what the libraries accept, and makes the same instance, under %j', async (options) => {
    // Without a rule of its own, `internal` makes every Order invalid under this option.
    const [type, values] = options.forbidNonWhitelisted ? [Line, line] : [Order, order];
    const check = dtoCheck(type, options);
    const seen = { accepted: 0, invalid: 0 };
    await fc.assert(
      fc.asyncProperty(values, async (value) => {
        const text = JSON.stringify(value);
        const quick = check.quick(JSON.parse(text));
        const place = ParamPath.root('order');
        const full = await check.full(JSON.parse(text), place);
        if (place.faults.length > 0) seen.invalid++;
        if (quick === UNSURE) return;
        seen.accepted++;
        expect(place.faults).toEqual([]);
        expect(quick).toStrictEqual(full);
        expect(JSON.stringify(quick)).toBe(JSON.stringify(full));
      }),
      { seed: 9, numRuns: 1000 },
    );
    expect(seen.accepted).toBeGreaterThan(50);
    expect(seen.invalid).toBeGreaterThan(50);
  });

  const custom = v.ValidateBy({ name: 'isLucky', validator: { validate: () => true } });
  it.each<[string, PropertyDecorator]>([
    ['@Transform', Transform(({ value }) => value)],
    ['@Expose', Expose({ name: 'other' }) as PropertyDecorator],
    ['@Exclude', Exclude() as PropertyDecorator],
    ['@ValidateIf', v.ValidateIf(() => true)],
    ["a rule of the app's own", custom],
    ['@ValidateNested without @Type', v.ValidateNested()],
    ['a @Type that looks at the value', Type((help) => (help?.object ? String : Number))],
  ])('leaves a class with %s to the libraries', (_name, decorator) => {
    class Dto {}
    v.IsString()(Dto.prototype, 'text');
    expect(dtoCheck(Dto, { whitelist: true }).quick({ text: 'a' })).toEqual({ text: 'a' });
    decorator(Dto.prototype, 'text');
    expect(dtoCheck(Dto, { whitelist: true }).quick({ text: 'a' })).toBe(UNSURE);
  });

  it('keeps an object with very many members from class-transformer, whose time grows with their square', async () => {
    const meta = Object.fromEntries(Array.from({ length: 30_000 }, (_, index) => [`m${index}`, 0]));
    const check = dtoCheck(Order, { whitelist: true });
    const place = ParamPath.root('order');
    await check.full({ channel: 'none', meta }, place);
    expect(place.faults).toEqual([{ param: '', pointer: '', message: 'order holds objects with too many members' }]);
    expect(check.quick({ channel: 'web', main: { sku: 'a' }, meta })).toMatchObject({ meta: { m29999: 0 } });
  });
});

import 'reflect-metadata';
import { inspect } from 'node:util';
import { BadRequestException, ValidationPipe, type ValidationPipeOptions } from '@nestjs/common';
import { PartialType } from '@nestjs/swagger';
import * as transformer from 'class-transformer';
import { Exclude, Expose, Transform, Type } from 'class-transformer';
import * as v from 'class-validator';
import fc from 'fast-check';
import { RpcHandler, RpcMethod, RpcParam } from 'nestjs-jsonrpc';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { request, startApp } from '../support/apps.js';

enum Level {
  Low,
  High,
}

class Line {
  @v.IsString() @v.Length(1, 4) sku!: string;
  @v.IsInt() @v.Min(1) count: number = 1;
  @v.IsOptional() @v.ValidateNested() @Type(() => Line) replaces?: Line;
}

class Loose {
  note = 'none';
}

class Base {
  @v.IsIn(['web', 'shop'], { always: true }) channel!: string;
}

class Order extends Base {
  @v.IsDefined() @v.ValidateNested() @Type(() => Line) main!: Line;
  @v.IsOptional() @v.ArrayMaxSize(2) @v.ValidateNested({ each: true }) @Type(() => Line) extras?: Line[];
  @v.ValidateIf(({ channel }) => channel === 'shop') @v.ValidateNested() @Type(() => Line) gift?: Line;
  @v.IsOptional() @v.ValidateNested() @Type(() => Line) @Transform(({ value }) => [value].flat()) listed?: Line[];
  @v.IsOptional() @v.IsEnum(Level) level?: Level;
  @v.IsOptional() @v.IsString({ each: true }) tags: string[] = [];
  @v.IsOptional() @v.IsDate() @Type(() => Date) due?: Date;
  @v.IsOptional() @v.IsBoolean() isRush?: boolean;
  @v.IsOptional() @v.Max(9, { groups: ['strict'] }) @Type(() => Number) rank?: number;
  @v.IsOptional() @v.IsEmail() @Transform(({ value }) => value.trim() || undefined) email?: string;
  @v.IsOptional() @v.ValidateNested() untyped?: object;
  @v.IsOptional() @v.ValidateNested() @Type(() => Loose) loose?: Loose;
  @v.IsOptional() @Transform(({ value }) => (value === 2 ? Object.assign([], { 2: 'a' }) : value)) holes?: unknown;
  @v.Allow() meta?: unknown;

  total() {
    return this.main.count;
  }
}

class OrderPatch extends PartialType(Order) {}

const junk = fc.jsonValue({ maxDepth: 2 });
const mostly = (valid: fc.Arbitrary<unknown>) =>
  fc.oneof(
    { arbitrary: valid, weight: 60 },
    { arbitrary: junk, weight: 1 },
    { arbitrary: fc.constantFrom(null, [], {}, [[]], [null], '1'), weight: 2 },
  );
const oddName = fc.constantFrom('admin', 'admin', 'then', '0', 'total', '__proto__', 'toString', 'prototype');
const object = (members: Record<string, fc.Arbitrary<unknown>>, requiredKeys: string[]) =>
  fc
    .tuple(
      fc.record(Object.fromEntries(Object.entries(members).map(([key, each]) => [key, mostly(each)])), {
        requiredKeys,
      }),
      fc.oneof({ arbitrary: fc.constant([]), weight: 12 }, fc.array(fc.tuple(oddName, junk), { maxLength: 1 })),
      fc.boolean(),
    )
    .map(([known, odd, isReversed]) => {
      const entries = [...Object.entries(known), ...odd];
      return Object.fromEntries(isReversed ? entries.toReversed() : entries);
    });
const lineMembers = { sku: fc.constantFrom('a', 'abcd'), count: fc.integer({ min: 1, max: 5 }) };
const line = object({ ...lineMembers, replaces: object(lineMembers, ['sku']) }, ['sku']);
const sometimes = (members: Record<string, fc.Arbitrary<unknown>>) =>
  fc.subarray(Object.keys(members), { maxLength: 5 }).map((keys) => keys.map((key) => [key, members[key]] as const));
const order = sometimes({
  extras: fc.array(mostly(line), { maxLength: 2 }),
  gift: line,
  listed: fc.oneof(line, fc.array(line, { maxLength: 2 })),
  level: fc.constantFrom(0, 1, 1, 'High'),
  tags: fc.array(mostly(fc.string()), { maxLength: 2 }),
  due: fc.constantFrom('2030-01-31T12:00:00Z', 0, '2030-02-01'),
  isRush: fc.constantFrom(true, false, false, 'false'),
  rank: fc.constantFrom(3, '4', 12),
  email: fc.constantFrom(' kim@example.com ', ' '),
  untyped: fc.dictionary(fc.constantFrom('a', 'b'), junk),
  loose: object({ note: fc.string() }, []),
  holes: fc.constantFrom(1, 2),
  meta: junk,
}).chain((more) => {
  const members = { channel: fc.constantFrom('web', 'shop'), main: line, ...Object.fromEntries(more) };
  return object(members, Object.keys(members));
});

let got: unknown;
/** With prototypes, the order of keys, holes, and members that are `undefined`. */
const shown = (value: unknown) => inspect(value, { depth: Infinity });

function handlerFor(types: Record<string, unknown>) {
  @RpcHandler()
  class Orders {}
  for (const [name, type] of Object.entries(types)) {
    Object.assign(Orders.prototype, { [name]: (value: unknown) => void (got = value) });
    Reflect.defineMetadata('design:paramtypes', [Array.isArray(type) ? Array : type], Orders.prototype, name);
    RpcParam('value', Array.isArray(type) ? { type: type as never } : {})(Orders.prototype, name, 0);
    RpcMethod()(Orders.prototype, name, Object.getOwnPropertyDescriptor(Orders.prototype, name)!);
  }
  return Orders;
}

/** `pipeRuns` counts how often class-validator has been asked since the start. */
async function appWith(pipe: ValidationPipe, types: Record<string, unknown>) {
  const app = await startApp({ providers: [handlerFor(types)], configure: (nest) => nest.useGlobalPipes(pipe) });
  const validate = vi.spyOn(v.Validator.prototype, 'validate');
  const send = async (method: string, value: unknown) => {
    got = undefined;
    const reply = JSON.parse((await app.server.handle(JSON.stringify(request(method, [value]))))!);
    return reply.error ? reply.error.code : shown(got);
  };
  return { send, pipeRuns: () => validate.mock.calls.length };
}

const byPipe = (pipe: ValidationPipe, metatype: any, value: unknown) =>
  pipe
    .transform(JSON.parse(JSON.stringify(value)), { type: 'body', metatype })
    .then(shown, (error) => (error instanceof BadRequestException ? -32602 : -32603));

afterEach(() => void vi.restoreAllMocks());

describe("a value that is accepted for Nest's ValidationPipe", () => {
  it.each<ValidationPipeOptions>([
    {},
    { transform: true },
    { whitelist: true },
    { transform: true, whitelist: true },
    { transform: true, whitelist: true, forbidNonWhitelisted: true },
    { transform: true, forbidUnknownValues: true },
    { transform: true, whitelist: true, skipMissingProperties: true },
    { transform: true, skipNullProperties: true },
    { transform: true, skipUndefinedProperties: true, stopAtFirstError: true },
    { transform: true, whitelist: true, groups: ['strict'] },
    { transform: true, groups: ['strict'], always: true },
    { transform: true, whitelist: true, strictGroups: true },
    { transform: true, whitelist: true, transformOptions: { enableImplicitConversion: true } },
    { whitelist: true, transformOptions: { enableImplicitConversion: true, exposeUnsetFields: false } },
    { transform: true, transformOptions: { exposeUnsetFields: false } },
    { transform: true, transformOptions: { exposeDefaultValues: true, enableCircularCheck: true } },
  ])('is exactly what the pipe gives under %j', async (options) => {
    const pipe = new ValidationPipe(options);
    const types = { Order, OrderPatch };
    const { send, pipeRuns } = await appWith(pipe, types);
    const counts = { accepted: 0, refused: 0 };
    await fc.assert(
      fc.asyncProperty(fc.constantFrom('Order', 'OrderPatch'), order, async (name, value) => {
        const before = pipeRuns();
        const outcome = await send(name, value);
        if (typeof outcome === 'number') counts.refused++;
        else if (pipeRuns() === before) counts.accepted++;
        expect(outcome).toBe(await byPipe(pipe, types[name], value));
      }),
      { seed: 17, numRuns: 200 },
    );
    expect(counts.accepted).toBeGreaterThan(10);
    expect(counts.refused).toBeGreaterThan(5);
  });

  it('may be an element of a list, or a large value', async () => {
    const pipe = new ValidationPipe({ transform: true, whitelist: true });
    class Import {
      @v.ValidateNested() @Type(() => Line) lines!: Line[];
    }
    const { send, pipeRuns } = await appWith(pipe, { lines: [Line], Import });
    expect(await send('lines', [{ sku: 'a', admin: true }])).toBe(shown([Object.assign(new Line(), { sku: 'a' })]));
    await send('Import', { lines: Array.from({ length: 30_000 }, () => ({ sku: 'a' })) });
    expect((got as Import).lines.at(-1)).toStrictEqual(Object.assign(new Line(), { sku: 'a' }));
    expect(pipeRuns()).toBe(0);
  });

  it.each<[string, PropertyDecorator, unknown]>([
    ['IsUUID', v.IsUUID('4'), '3b241101-e2bb-4255-8caf-4136c566a962'],
    ['IsISO8601', v.IsISO8601({ strict: true }), '2030-01-31'],
    ['IsUrl', v.IsUrl(), 'https://example.com'],
    ['IsIP', v.IsIP(4), '192.0.2.1'],
    ['IsNotEmpty', v.IsNotEmpty({ message: 'give one' }), 'a'],
    ['IsNumber', v.IsNumber({ maxDecimalPlaces: 2 }, { each: true }), [1.25]],
    ['Matches', v.Matches(/^a/), 'ab'],
    ['MinLength', v.MinLength(2), 'ab'],
    ['ArrayUnique', v.ArrayUnique(), [1, 2]],
    ['IsObject', v.IsObject(), { a: 1 }],
  ])('may have the rule %s', async (_, rule, member) => {
    class Dto {}
    rule(Dto.prototype, 'member');
    const { send, pipeRuns } = await appWith(new ValidationPipe({ transform: true }), { Dto });
    expect(await send('Dto', { member })).toBe(shown(Object.assign(new Dto(), { member })));
    expect(pipeRuns()).toBe(0);
    expect(await send('Dto', { member: null })).toBe(-32602);
  });
});

describe("Nest's ValidationPipe itself", () => {
  const refuse = async () => [Object.assign(new v.ValidationError(), { property: 'sku', constraints: { no: 'no' } })];
  const patched = (members: object) => Object.assign(new ValidationPipe({ transform: true }), members);

  it.each<[string, () => ValidationPipe]>([
    [
      'a subclass',
      () =>
        new (class extends ValidationPipe {
          override validate = refuse;
        })(),
    ],
    ['a patched pipe', () => patched({ validate: refuse })],
    ['a pipe with a patched helper', () => patched({ stripProtoKeys: (value: any) => delete value.sku })],
    [
      'a patched prototype',
      () => {
        vi.spyOn(ValidationPipe.prototype as any, 'stripProtoKeys').mockImplementation(
          (value: any) => delete value.sku,
        );
        return new ValidationPipe();
      },
    ],
    ['a pipe with an expected type', () => new ValidationPipe({ expectedType: Order })],
    ['a pipe that takes exposed members', () => new ValidationPipe({ transformOptions: { strategy: 'excludeAll' } })],
    [
      'a wrapped class-validator',
      () =>
        new ValidationPipe({
          validatorPackage: {
            validate: (value: any, options) => ('sku' in value ? refuse() : v.validate(value, options)),
          },
        }),
    ],
    [
      'a wrapped class-transformer',
      () =>
        new ValidationPipe({
          transformerPackage: {
            classToPlain: transformer.instanceToPlain,
            plainToInstance: (type: any, { sku: _, ...others }: any) => transformer.plainToInstance(type, others),
          },
        }),
    ],
  ])('judges every value if it is %s', async (_, makePipe) => {
    // All pipes share the libraries of the one that was made last.
    onTestFinished(() => {
      new ValidationPipe();
    });
    const { send } = await appWith(makePipe(), { Line });
    expect(await send('Line', { sku: 'a' })).toBe(-32602);
  });

  it('judges every value once it has been patched, also after the start', async () => {
    const pipe = new ValidationPipe();
    const { send } = await appWith(pipe, { Line });
    expect(await send('Line', { sku: 'a' })).toBe(shown({ sku: 'a' }));
    Object.assign(pipe, { validate: refuse });
    expect(await send('Line', { sku: 'a' })).toBe(-32602);
  });

  it.each([
    ['sync', (value: unknown) => value === 5],
    ['async', async (value: unknown) => value === 5],
  ])("runs the app's own %s rule once, even under the name of a stock one", async (_, rule) => {
    const validate = vi.fn(rule);
    class Inner {
      @v.ValidateBy({ name: 'isString', validator: { validate, defaultMessage: () => 'not five' } }) code: unknown;
    }
    const trim = vi.fn((value: string) => value.trim());
    class Outer {
      @v.IsString() @Transform(({ value }) => trim(value)) name!: string;
      @v.ValidateNested() @Type(() => Inner) inner!: Inner;
    }
    const { send } = await appWith(new ValidationPipe(), { Outer });
    expect(await send('Outer', { name: 'a', inner: { code: 5 } })).toBe(shown({ name: 'a', inner: { code: 5 } }));
    expect(await send('Outer', { name: 'a', inner: { code: 'text' } })).toBe(-32602);
    expect([validate.mock.calls.length, trim.mock.calls.length]).toEqual([2, 2]);
  });

  it.each([
    ['sync', (value: unknown) => value === 5],
    ['async', async (value: unknown) => (value === 5 ? true : Promise.reject(new BadRequestException()))],
  ])('and the shortcut take the verdict from a %s rule that copies a stock name and message', async (_, validate) => {
    const defaultMessage = () => '$property must be a string';
    class Dto {
      @v.ValidateBy({ name: 'isString', validator: { validate, defaultMessage } }) code: unknown;
    }
    const { send } = await appWith(new ValidationPipe(), { Dto });
    expect([await send('Dto', { code: 5 }), await send('Dto', { code: 'text' })]).toEqual([shown({ code: 5 }), -32602]);
  });

  it('has each unusual class', async () => {
    class Renamed {
      @v.IsString() @Expose({ name: 'a' }) b!: string;
    }
    class Hidden {
      @v.IsOptional() @Exclude() a?: string;
    }
    class Moved {
      @v.Allow() @Transform(({ obj }) => obj.b) a: unknown;
    }
    class WithSetter {
      @v.IsString() b!: string;
      set a(value: string) {
        this.b = value;
      }
    }
    class WithSet {
      @v.IsString({ each: true }) @Type(() => String) list!: Set<string>;
    }
    class Chosen {
      @v.ValidateNested() @Type((help) => (help?.object.a ? Loose : Line)) b: unknown;
    }
    const types = { Renamed, Hidden, Moved, WithSetter, WithSet, Chosen };
    const pipe = new ValidationPipe({ transform: true });
    const { send, pipeRuns } = await appWith(pipe, types);
    for (const [name, type] of Object.entries(types)) {
      const value = { b: {}, a: 'x', list: ['y'], ...(name === 'Renamed' && { b: undefined }) };
      const before = pipeRuns();
      const outcome = await send(name, value);
      expect([name, pipeRuns() - before, outcome]).toEqual([name, 1, await byPipe(pipe, type, value)]);
      expect(outcome).toContain(name);
    }
  });
});

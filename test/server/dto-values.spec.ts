import 'reflect-metadata';
import { ForbiddenException, ValidationPipe } from '@nestjs/common';
import { PartialType } from '@nestjs/swagger';
import { Expose, Transform, Type } from 'class-transformer';
import * as v from 'class-validator';
import { RpcError, RpcHandler, RpcMethod, RpcParam, RpcThrows } from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { startApp } from '../support/apps.js';
import { faults } from '../support/enhancers.js';
import { shareApp } from './suite.js';

class Line {
  @v.IsInt() count!: number;
  @v.IsOptional() @v.IsString() note?: string;
}

class Payment {
  @v.Allow() kind?: string;
}

class Card extends Payment {
  @v.IsString() number!: string;
}

class Delivery {
  @v.IsIn(['pickup', 'card']) kind!: string;
}

class SoldOut extends Error {}

const byKind = { discriminator: { property: 'kind', subTypes: [{ name: 'card', value: Card }] } };
const THROWN: Record<string, Error> = {
  rpc: new RpcError(7, 'No'),
  http: new ForbiddenException(),
  declared: new SoldOut(),
};
const refuse = ({ value }: { value: string }): never => {
  throw THROWN[value];
};

class Note {
  @Transform(({ value }) => value.trim()) @v.IsString() text!: string;
}

class Order {
  @v.IsOptional() @v.ValidateNested() @Type(() => Line) gift?: Line;
  @v.IsOptional() @v.ValidateNested() @Type(() => Line) spare?: Line | Card;
  @v.IsOptional() @v.ValidateNested({ each: true }) @Type(() => Line) lines?: Line[];
  @v.IsOptional() @v.ValidateNested({ each: true }) @Type(() => Line) oneOrMore?: Line | Line[];
  @v.IsOptional() @v.IsArray({ each: true }) @v.ValidateNested({ each: true }) @Type(() => Line) grid?: Line[][];
  @v.IsOptional() @v.ValidateNested() @Type(() => Line) byName?: Map<string, Line>;
  @v.ValidateIf(({ late }) => late !== undefined) @v.ValidateNested() @Type(() => Line) late?: Line;

  @v.IsOptional() @v.ValidateNested() @Type(() => Payment, byKind) payment?: Payment;
  @v.ValidateIf(({ refunds }) => refunds) @v.ValidateNested() @Type(() => Payment, byKind) refunds?: Payment[];
  @v.IsOptional() @v.ValidateNested() @Type(() => Object, byKind) other?: object;
  @v.IsOptional()
  @v.ValidateNested()
  @Type(() => Delivery, { ...byKind, keepDiscriminatorProperty: true })
  delivery?: Delivery;

  @v.IsOptional() @v.ValidateNested({ each: true }) @Type(() => Note) notes?: Note[];
  @v.IsOptional() @v.IsString({ each: true }) @Type(() => String) labels?: string[];
  @v.IsOptional() @Type(() => Buffer) file?: Buffer;
  @v.IsOptional() @Transform(refuse) refused?: string;

  @v.IsOptional() @v.IsNotEmptyObject() words?: Record<string, unknown>;
  @v.IsOptional() @Type(() => Object) typedWords?: Record<string, unknown>;
  @v.IsOptional() @v.ValidateNested() untyped?: object;

  @v.IsInt() page = 1;
  @v.IsInt() @Expose({ name: 'page_size' }) pageSize = 20;
}

class Counter {
  readonly #step = 2;
  @v.IsInt() start!: number;
  @v.IsOptional() end?: number;

  step() {
    return this.start + this.#step;
  }
}

class OrderPatch extends PartialType(Order) {}

let received: any;

@RpcHandler()
class Orders {
  @RpcMethod()
  @RpcThrows(SoldOut, { code: 9 })
  take(order: Order) {
    received = order;
  }

  @RpcMethod()
  fill(@RpcParam({ type: [Line] }, new ValidationPipe()) lines: Line[]) {
    return lines.length;
  }

  @RpcMethod()
  patch(patch: OrderPatch) {}

  @RpcMethod()
  count(counter: Counter) {
    return [counter.step(), Object.keys(counter)];
  }

  @RpcMethod()
  add(line: Line) {
    return Object.keys(line);
  }
}

describe('a DTO that this package checks', () => {
  const app = shareApp({ providers: [Orders] });
  const taken = async (order: object) => app.result('take', [order]).then(() => received);
  const faultsOf = async (order: object) => faults(await app.it.call('take', [order]));
  const line = { count: 1 };

  it.each([
    [{ gift: [] }, '/0/gift: gift must be an object'],
    [{ gift: [line] }, '/0/gift: gift must be an object'],
    [{ gift: [{ count: 'x' }] }, '/0/gift: gift must be an object'],
    [{ late: [line] }, '/0/late: late must be an object'],
    [{ spare: [] }, '/0/spare: spare must be an object'],
    [{ lines: line }, '/0/lines: lines must be an array'],
    [{ lines: [line, []] }, '/0/lines/1: lines[1] must be an object'],
    [{ lines: [[[]]] }, '/0/lines/0/0: lines[0][0] must be an object'],
    [{ byName: [line] }, '/0/byName: byName must be an object'],
    [{ byName: { a: [] } }, '/0/byName/a: a must be an object'],
  ])('tells objects from lists in %j', async (order, fault) => {
    expect(await faultsOf(order)).toEqual([fault]);
  });

  it.each([{ lines: [] }, { oneOrMore: [] }, { oneOrMore: line }, { grid: [[line], []] }, { lines: [[line]] }])(
    'takes lists where the class may mean them, as in %j',
    async (order) => {
      expect(await taken(order)).toMatchObject(order);
    },
  );

  it.each([
    [{ payment: { kind: 'cash' } }, '/0/payment/kind'],
    [{ payment: {} }, '/0/payment/kind'],
    [{ other: { kind: 'cash' } }, '/0/other/kind'],
    [{ refunds: [{ kind: 'card', number: '4' }, { kind: 5 }] }, '/0/refunds/1/kind'],
  ])('refuses the unknown subtype in %j', async (order, pointer) => {
    expect(await faultsOf(order)).toEqual([`${pointer}: kind must be one of the following values: card`]);
  });

  it('tells objects from lists in a mapped type too', async () => {
    expect(await app.pointers('patch', [{ gift: [line], lines: line }])).toEqual(['/0/gift', '/0/lines']);
  });

  it('keeps its private fields when members are left out', async () => {
    expect(await app.result('count', [{ start: 1 }])).toEqual([3, ['start']]);
  });

  it('leaves the tag to a base class that lists the tags itself', async () => {
    expect((await taken({ delivery: { kind: 'pickup' } })).delivery).toBeInstanceOf(Delivery);
    expect(await app.pointers('take', [{ delivery: { kind: 'drone' } }])).toEqual(['/0/delivery/kind']);
  });

  it('reports a value that trips a conversion once, at its pointer, beside the other faults', async () => {
    const order = {
      notes: [{ text: ' a' }, { text: 5 }],
      labels: ['a', { toString: 1 }],
      file: { length: 9 },
      page: '',
    };
    expect((await faultsOf(order)).sort()).toEqual([
      '/0/file: file could not be converted',
      '/0/labels/1: labels[1] could not be converted',
      '/0/notes/1/text: text could not be converted',
      '/0/page: page must be an integer number',
    ]);
    expect(app.it.log.errors).toEqual([]);
  });

  it.each([
    ['rpc', 7],
    ['http', 403],
    ['declared', 9],
  ])('lets a deliberate error of a @Transform stand: %s', async (refused, code) => {
    expect((await app.error('take', [{ refused }])).code).toBe(code);
  });

  it('keeps the words of a dictionary that objects inherit', async () => {
    const words = {
      constructor: 1,
      toString: 2,
      hasOwnProperty: 3,
      deep: [{ valueOf: 4, constructor: { name: 'x' } }],
    };
    const order = await taken({ words, typedWords: words, byName: { constructor: line } });
    expect(JSON.stringify([order.words, order.typedWords])).toBe(JSON.stringify([words, words]));
    expect(order.byName.get('constructor')).toBeInstanceOf(Line);
  });

  it('drops the keys that could change a prototype, or have an object pass for a class', async () => {
    const words = JSON.parse('{"a":1,"__proto__":{"admin":true},"constructor":{"prototype":{"admin":true}}}');
    const order = await taken({ words, constructor: 1, toString: 2 });
    expect(Reflect.ownKeys(order.words)).toEqual(['a']);
    expect([order.words.admin, order.constructor, Object.hasOwn(order, 'toString')]).toEqual([undefined, Order, false]);
    expect(await app.pointers('take', [{ untyped: { constructor: 'Line' } }])).toEqual(['/0/untyped']);
  });

  it('has no own member for what was left out, at any depth, and keeps its defaults', async () => {
    const order = await taken({ lines: [line], late: line });
    expect(Object.keys(order).sort()).toEqual(['late', 'lines', 'page', 'pageSize']);
    expect([order.page, order.pageSize]).toEqual([1, 20]);
    expect([Object.keys(order.lines[0]), Object.keys(order.late)]).toEqual([['count'], ['count']]);
  });
});

describe('an instance that a class hint has made', () => {
  const hinted = (count: unknown) => ({ __jsonclass__: ['Line', []], count });

  it('is validated in an array as any other value is', async () => {
    const app = await startApp({ providers: [Orders], rpc: { legacy: { classes: [Line] } } });
    expect((await app.call('fill', [[hinted(1)]])).result).toBe(1);
    expect(faults(await app.call('fill', [[hinted(1), hinted('x')]]))).toEqual([
      '/0/1/count: count must be an integer number',
    ]);
    expect(faults(await app.call('take', [{ lines: [hinted('x')] }]))).toEqual([
      '/0/lines/0/count: count must be an integer number',
    ]);
  });

  it('has no own member for what was left out', async () => {
    const app = await startApp({ providers: [Orders], rpc: { legacy: { classes: [Line] } } });
    expect((await app.call('add', [hinted(1)])).result).toEqual(['count']);
  });
});

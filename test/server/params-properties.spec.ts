import { type CanActivate, ValidationPipe } from '@nestjs/common';
import { APP_GUARD, APP_PIPE } from '@nestjs/core';
import { Allow, IsInt, IsOptional } from 'class-validator';
import fc from 'fast-check';
import { RpcHandler, RpcMethod, RpcParam, RpcParams } from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { request } from '../support/apps.js';
import { AddressDto, UserDto } from '../support/demo.rpc.js';
import { shareApp } from './suite.js';

class OpenDto {
  @IsOptional()
  @IsInt()
  a?: number;

  @Allow()
  b: unknown;
}

/** Each method says whether it got what it declares. */
@RpcHandler()
class ShapesRpc {
  @RpcMethod()
  primitives(a: number, b = 'x', c = false) {
    return typeof a === 'number' && typeof b === 'string' && typeof c === 'boolean';
  }

  @RpcMethod()
  others(@RpcParam({ optional: true }) a?: Date, @RpcParam({ optional: true, type: BigInt }) b?: bigint) {
    return (a === undefined || a.getTime() > -Infinity) && (b === undefined || typeof b === 'bigint');
  }

  @RpcMethod()
  rest(...a: number[]) {
    return a.every((value) => typeof value === 'number');
  }

  @RpcMethod()
  dto(a: UserDto) {
    return a instanceof UserDto;
  }

  @RpcMethod()
  open(a: OpenDto) {
    return a instanceof OpenDto;
  }

  @RpcMethod()
  list(@RpcParam({ type: [OpenDto] }) a: OpenDto[]) {
    return a.every((value) => value instanceof OpenDto);
  }

  @RpcMethod()
  whole(@RpcParams() a: OpenDto) {
    return a instanceof OpenDto;
  }

  @RpcMethod()
  schema(@RpcParam({ schema: z.record(z.string(), z.number()) }) a: Record<string, number>) {
    return Object.getPrototypeOf(a) === Object.prototype;
  }

  @RpcMethod({ name: 'either', overload: true })
  eitherNumber(a: number) {
    return typeof a === 'number';
  }

  @RpcMethod({ name: 'either', overload: true })
  eitherDto(a: OpenDto, b = 1) {
    return a instanceof OpenDto && typeof b === 'number';
  }
}

// Vitest's compiler takes no decorator on a rest parameter.
RpcParam({ type: [Number] })(ShapesRpc.prototype, 'rest', 0);

const key = fc.constantFrom(
  'a',
  'a',
  'b',
  'c',
  'name',
  'address',
  'zip',
  '__proto__',
  'constructor',
  'prototype',
  'toString',
  'valueOf',
  'then',
  'length',
  '0',
);
const scalar = fc.constantFrom<unknown>(
  null,
  true,
  0,
  -1,
  1.5,
  1e300,
  '',
  '7',
  '12345',
  '2030-01-31',
  '2030-02-31T25:00Z',
);
const objectOf = (member: fc.Arbitrary<unknown>) =>
  fc.array(fc.tuple(key, member), { maxLength: 3 }).map((entries) => Object.fromEntries(entries));
const nest = (inner: fc.Arbitrary<unknown>) => fc.oneof(scalar, fc.array(inner, { maxLength: 3 }), objectOf(inner));
const value = nest(nest(nest(scalar)));
const params = fc.oneof(
  fc.array(value, { maxLength: 3 }),
  objectOf(value),
  fc.array(scalar, { maxLength: 3 }),
  fc.constant(undefined),
);

const bodyReader: CanActivate = { canActivate: (context) => context.switchToHttp().getRequest().body !== undefined };

describe.each([
  ['on their own', []],
  ['behind a guard that reads the body', [{ provide: APP_GUARD, useValue: bodyReader }]],
  ["under the app's ValidationPipe", [{ provide: APP_PIPE, useValue: new ValidationPipe({ transform: true }) }]],
])('any params, %s,', (_how, enhancers) => {
  const app = shareApp({ providers: [ShapesRpc, ...enhancers] });

  it('give the declared types or -32602, and add nothing to a prototype', async () => {
    const prototypes = [Object, Array, Function, OpenDto, UserDto, AddressDto].flatMap((type) => [
      type,
      type.prototype,
    ]);
    const members = () => prototypes.map((prototype) => Reflect.ownKeys(prototype));
    const before = members();
    const { server } = app.it;
    const succeeded = new Set<string>();
    const property = fc.asyncProperty(params, async (sent) => {
      const batch = server.methods().map((method) => request(method, sent, method));
      for (const { id, result, error } of JSON.parse((await server.handle(JSON.stringify(batch)))!)) {
        expect([true, -32602], `${id}: ${app.it.log.errors.at(-1)}`).toContain(result ?? error.code);
        if (result) succeeded.add(id);
      }
    });
    await fc.assert(property, { seed: 20, numRuns: 500, examples: [[[{ name: 'Ada', address: { zip: '12345' } }]]] });
    expect(members()).toEqual(before);
    expect([...succeeded].sort()).toEqual(server.methods().sort());
  });
});

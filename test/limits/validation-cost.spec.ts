import { type INestApplication, ValidationPipe } from '@nestjs/common';
import { describe, expect, it } from 'vitest';
import { startApp } from '../support/apps.js';
import { OrdersRpc, work } from './orders.rpc.js';

const valid = (length: number) => Array.from({ length }, () => ({ quantity: 1 }));
const invalid = (length: number) => Array.from({ length }, () => ({}));

describe.each([
  ['a DTO in a DTO', 'no pipe', 'nested', 20_000],
  ['a DTO in a DTO', 'ValidationPipe', 'nested', 20_000],
  ['a list of DTOs', 'no pipe', 'list', 20_000],
  ['a list of DTOs', 'ValidationPipe', 'list', 20_000],
  ['a zod schema', 'no pipe', 'schema', 40_000],
])('the validation of %s with %s', (_, pipe, method, length) => {
  const pointerTo = (index: number) => `/0${method === 'list' ? '' : '/lines'}/${index}/quantity`;

  async function send(lines: object[]) {
    const app = await startApp({
      providers: [OrdersRpc],
      configure: (nest: INestApplication) =>
        pipe === 'ValidationPipe' && nest.useGlobalPipes(new ValidationPipe({ transform: true })),
    });
    work.lines = 0;
    const { result, error } = await app.call(method, [method === 'list' ? lines : { lines }]);
    const pointers = error?.data.errors?.map(({ pointer }: { pointer: string }) => pointer);
    return { result, code: error?.code, pointers };
  }

  it('looks at few more elements of a large invalid array than it reports', async () => {
    const { code, pointers } = await send(invalid(length));
    expect([code, pointers]).toEqual([-32602, Array.from({ length: 100 }, (_, index) => pointerTo(index))]);
    expect(work.lines).toBeGreaterThanOrEqual(100);
    expect(work.lines).toBeLessThanOrEqual(1000);
  });

  it('points at the right elements where the faults come after many valid ones', async () => {
    const { pointers } = await send([...valid(3000), ...invalid(length)]);
    expect(pointers).toEqual(Array.from({ length: 100 }, (_, index) => pointerTo(3000 + index)));
    // Under a pipe the valid ones are made twice: to accept the value on its behalf, and then by the pipe.
    expect(work.lines).toBeLessThanOrEqual(2 * 3000 + 1000);
  });

  it('finds a single fault at the end of a large array', async () => {
    expect(await send([...valid(3000), {}])).toMatchObject({ code: -32602, pointers: [pointerTo(3000)] });
  });

  it('gives the handler a large valid array whole', async () => {
    expect(await send(valid(3000))).toMatchObject({ result: 3000 });
  });
});

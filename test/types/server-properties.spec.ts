import { plainToInstance } from 'class-transformer';
import { validateSync } from 'class-validator';
import { RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { encodeValue } from '../../lib/protocol/types-file/encode.js';
import type { NamedType, TypeNode } from '../../lib/protocol/types-file/format.js';
import { startApp } from '../support/apps.js';
import { LineDto } from './app/model.js';
import { checker } from './documents.js';
import { arrayOf, method, NULL, NUMBER, object, STRING, typesFile, union, UNKNOWN } from './nodes.js';
import { Random, randomType, randomValue } from './random-types.js';

const ODD = [null, true, 0, -4, 41, 1.5, '', 'x', 'red', 'tag0', 'too long a text', '7', [], {}, [[]], { other: 1 }];

/** The JSON with one part replaced, left out or added. */
function spoil(random: Random, json: any): unknown {
  const keys = typeof json === 'object' && json !== null ? Object.keys(json) : [];
  if (keys.length === 0 || random.oneIn(5)) return random.pick(ODD);
  const copy = structuredClone(json);
  const key = random.pick(keys);
  if (random.oneIn(6)) copy[Array.isArray(copy) ? copy.length : 'extra'] = random.pick(ODD);
  else if (!random.oneIn(5)) copy[key] = spoil(random, json[key]);
  else if (Array.isArray(copy)) copy.pop();
  else delete copy[key];
  return copy;
}

/** An app with one method for each entry, which gives its param back. */
async function serve(entries: ReturnType<typeof method>[], named: NamedType[], rpc: object) {
  const got: { value?: unknown } = {};
  class RandomRpc {}
  for (const { key } of entries) {
    const descriptor = { value: (value: unknown) => (got.value = value), configurable: true };
    Object.defineProperty(RandomRpc.prototype, key, descriptor);
    RpcMethod()(RandomRpc.prototype, key, descriptor);
  }
  RpcHandler()(RandomRpc);
  const app = await startApp({
    providers: [RandomRpc],
    rpc: { types: typesFile('RandomRpc', entries, named), ...rpc },
  });
  const call = async (name: string, value: unknown) =>
    JSON.parse((await app.server.handle(JSON.stringify({ jsonrpc: '2.0', id: 1, method: name, params: [value] })))!);
  return { app, call, got };
}

describe('the checks of random types', { timeout: 60_000 }, () => {
  const named: NamedType[] = [];
  const cases = Array.from({ length: 400 }, (_, seed) => {
    const random = new Random(seed);
    const before = named.length;
    const type = randomType(random, named);
    const values = random.list(3, 3, () => randomValue(random, named, type));
    const text = JSON.stringify([type, named.slice(before), values.map(encodeValue)]);
    return { key: `seed${seed}`, random, type, values, text };
    // A dictionary loses this key on purpose.
  }).filter(({ text }) => !text.includes('"__proto__":'));
  const entries = cases.map(({ key, type }) => method(key, { value: type }, type));

  it('give the handler each value as it was, and send it back as it came', async () => {
    const { call, got } = await serve(entries, named, { stripResults: true, validateResults: true });
    for (const { key, values } of cases) {
      for (const value of values) {
        const sent = JSON.parse(JSON.stringify(encodeValue(value)));
        expect(await call(key, sent), key).toEqual({ jsonrpc: '2.0', id: 1, result: sent });
        expect(got.value, key).toEqual(value);
      }
    }
  });

  it.each([false, true])(
    'agree with ajv on the description, with forbidNonWhitelisted: %s',
    async (forbidNonWhitelisted) => {
      const { app, call } = await serve(entries, named, { openRpc: true, validation: { forbidNonWhitelisted } });
      const document = (await app.call('rpc.discover')).result;
      const check = checker(document);
      const verdicts: boolean[] = [];
      // Ajv skips `__proto__`, misses a required member without a name, reads no Base64, and takes no number for a bigint.
      const isBeyondAjv = (text: string) => /__proto__|"name":""|"bytes"|"bigint"/.test(text);
      for (const { key, random, values } of cases.filter(({ text }) => !isBeyondAjv(text))) {
        const fits = check(document.methods.find(({ name }: any) => name === key).params[0].schema);
        for (const value of random.list(12, 12, () => random.pick(values))) {
          const sent = spoil(random, JSON.parse(JSON.stringify(encodeValue(value))));
          const { error } = await call(key, sent);
          expect(error?.code, `${key}: ${JSON.stringify([sent, error])}`).toBe(fits(sent) ? undefined : -32602);
          verdicts.push(!error);
        }
      }
      expect(verdicts.filter(Boolean).length).toBeGreaterThan(50);
      expect(verdicts.filter((isValid) => !isValid).length).toBeGreaterThan(50);
    },
  );
});

it('takes and describes null for an optional element of a tuple, and for no other', async () => {
  const pair: TypeNode = { kind: 'tuple', items: [STRING, NUMBER], required: 1 };
  const { app, call } = await serve([method('pair', { value: pair }, UNKNOWN)], [], { openRpc: true });
  const document = (await app.call('rpc.discover')).result;
  const fits = checker(document)(document.methods[0].params[0].schema);
  const verdicts = async (sent: unknown[]) => [fits(sent), !(await call('pair', sent)).error];
  expect(await verdicts(['a', null])).toEqual([true, true]);
  expect(await verdicts([null, 1])).toEqual([false, false]);
});

it('checks a class with rules inside an interface as class-validator would', async () => {
  const line = object({ sku: STRING, 'count?': NUMBER }, { className: 'LineDto', ruledMembers: ['count', 'sku'] });
  const { call } = await serve(
    [method('cart', { value: object({ lines: arrayOf(union(line, NULL)) }) }, UNKNOWN)],
    [],
    {},
  );
  const random = new Random(1);
  for (let round = 0; round < 200; round++) {
    const lines = random.list(1, 3, () => ({
      sku: random.pick(['a', ...ODD]),
      count: random.pick([2, undefined, ...ODD]),
    }));
    const expected = lines.flatMap((sent, index) =>
      validateSync(plainToInstance(LineDto, sent)).flatMap(({ property, constraints }) =>
        Object.values(constraints!).map((message) => ({
          param: 'value',
          pointer: `/0/lines/${index}/${property}`,
          message,
        })),
      ),
    );
    expect((await call('cart', { lines })).error?.data.errors ?? []).toEqual(expected);
  }
});

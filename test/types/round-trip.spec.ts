import { inspect } from 'node:util';
import { RpcContract } from 'nestjs-jsonrpc';
import { mockContract } from 'nestjs-jsonrpc/testing';
import { describe, expect, it } from 'vitest';
import type { NamedType } from '../../lib/protocol/types-file/format.js';
import { httpPair, ok } from '../client/servers.js';
import { method, typesFile } from './nodes.js';
import { Random, randomType, randomValue } from './random-types.js';

@RpcContract()
abstract class EchoApi {
  [method: string]: (value: unknown) => Promise<unknown>;
}

const named: NamedType[] = [];
const cases = Array.from({ length: 400 }, (_, seed) => {
  const random = new Random(seed);
  const type = randomType(random, named);
  return { key: `seed${seed}`, type, values: random.list(4, 4, () => randomValue(random, named, type)) };
});
const types = typesFile(
  'EchoApi',
  cases.map(({ key, type }) => method(key, { value: type }, type)),
  named,
);

/** Vitest's own comparison takes a member named `constructor` for the class. */
const shown = (value: unknown) => inspect(value, { depth: null, sorted: true });

describe('a value of a random type', () => {
  it('comes back from a server as it was sent, and is not changed on the way', async () => {
    const echo = (calls: any[]) => calls.map((call) => ok(call, call.params[0]));
    const { client } = await httpPair(echo, { types });
    for (const { key, values } of cases) {
      const before = shown(values);
      const results = await client.batch(EchoApi, (api) => values.map((value) => api[key](value)));
      expect(shown(results.map((each) => (each.status === 'fulfilled' ? each.value : each.reason))), key).toBe(before);
      expect(shown(values), key).toBe(before);
    }
  });

  it('passes the checks of a mock, both ways', async () => {
    const answers = Object.fromEntries(cases.map(({ key }) => [key, (value: unknown) => value]));
    const api = mockContract(EchoApi, answers, { types });
    for (const { key, values } of cases) {
      expect(shown(await Promise.all(values.map((value) => api[key](value)))), key).toBe(shown(values));
    }
  });
});

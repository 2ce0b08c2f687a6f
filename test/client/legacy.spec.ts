import { describe, expect, it } from 'vitest';
import { echo, httpPair } from './servers.js';

class Money {
  constructor(public cents: number) {}

  format() {
    return (this.cents / 100).toFixed(2);
  }
}

describe('legacy', () => {
  it.each([
    [true, {}],
    [{ version: '1.1' }, { version: '1.1' }],
  ] as const)('%j speaks its own dialect', async (legacy, mark) => {
    const { client, seen } = await httpPair(({ id }) => ({ id, result: 1, error: null }), { legacy });
    expect(await client.call('a')).toBe(1);
    await client.notify('b', [2]);
    expect(seen.map(({ body }) => body)).toEqual([
      { ...mark, id: 1, method: 'a', params: [] },
      { ...mark, id: null, method: 'b', params: [2] },
    ]);
  });

  it('writes and reads hints of listed classes, at any depth', async () => {
    const { client, seen } = await httpPair(echo, { legacy: { classes: { 'shop.Money': Money, Date } } });
    const params = [{ prices: [new Money(150)] }, new Date(0)];
    expect(await client.call('a', params)).toStrictEqual(params);
    expect(seen[0].body.params).toEqual([
      { prices: [{ __jsonclass__: ['shop.Money', []], cents: 150 }] },
      { __jsonclass__: ['Date', ['1970-01-01T00:00:00.000Z']] },
    ]);
  });

  it('makes no unlisted class, and lets no member replace a method or the prototype', async () => {
    const result =
      '[{"__jsonclass__":["a.b.Money",[5]],"format":1,"__proto__":{"x":1}},{"__jsonclass__":["Function",["1"]]}]';
    const { client } = await httpPair(() => `{"id":1,"result":${result}}`, { legacy: { classes: [Money] } });
    expect(await client.call('a')).toStrictEqual([new Money(5), { __jsonclass__: ['Function', ['1']] }]);
  });
});

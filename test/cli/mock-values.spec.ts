import fc from 'fast-check';
import { RpcClient } from 'nestjs-jsonrpc';
import { describe, expect, it, onTestFinished } from 'vitest';
import { document, project } from './command.js';
import { named, schemas, validatorOf, VALUES } from './random-schemas.js';

const { run, serve, write } = project();

/** What a mock makes up for each of these schemas, with the schemas that it misses. */
async function madeUp(all: object[]) {
  const methods = all.map((_, at) => ({
    name: `m${at}`,
    result: { name: 'r', schema: { $ref: `#/components/schemas/S${at}` } },
  }));
  const components = { schemas: Object.fromEntries(all.map((schema, at) => [`S${at}`, named(schema, `S${at}`)])) };
  const line = await serve('mock', write('values.json', document(methods, components)), '--port', '0');
  const client = new RpcClient({ url: line.trim().split(' ').at(-1)! });
  onTestFinished(() => client.close());
  const values: unknown[] = [];
  for (const { name } of methods) values.push(await client.call(name));
  const misses = all.flatMap((schema, at) =>
    validatorOf(schema)(values[at]) ? [] : [JSON.stringify([schema, values[at]])],
  );
  return { values, misses };
}

describe("the mock's made-up values", { timeout: 120_000 }, () => {
  it('fit random schemas that have a value', async () => {
    const options = { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 300) };
    const all = fc.sample(schemas(2), options).filter((schema) => VALUES.some(validatorOf(schema)));
    expect(all.length).toBeGreaterThan(200);
    expect((await madeUp(all)).misses).toEqual([]);
  });

  it('fit patterns, formats and the rules that go with them', async () => {
    const text = (rules: object) => ({ type: 'string', ...rules });
    const patterns = [
      '^0x(0|[a-fA-F1-9]{1}[a-fA-F0-9]{0,62})$',
      '^0x[0-9a-f]{4096}$',
      '^(?=.*[A-Z])(?=.*\\d)(?=.*[!?]).{8,}$',
      '^(?!a)[a-c]{2}$',
      '^(\\w{2})-\\1$',
      '^[а-я]{3}\\p{Lu}😀$',
      '\\bcat\\b',
      '^[A-Za-z0-9+/]*={0,2}$',
    ];
    const known =
      'date date-time time duration email uri url uri-reference hostname ipv4 ipv6 uuid json-pointer byte regex';
    const { misses } = await madeUp([
      ...patterns.map((pattern) => text({ pattern })),
      ...known.split(' ').map((format) => ({ items: text({ format }), type: 'array', minItems: 2, uniqueItems: true })),
      text({ pattern: '^(a|bcd+)$', minLength: 5, maxLength: 5 }),
      text({ allOf: [{ pattern: '^0x' }, { pattern: 'ff$' }], maxLength: 4 }),
      text({ format: 'email', maxLength: 8 }),
      text({ format: 'uri', minLength: 40 }),
      text({ format: 'uri', pattern: '^wss://' }),
      text({ minLength: 5000 }),
      text({ examples: [{ '/': 'a link' }], default: 7, enum: [1, 'b'] }),
      { type: 'integer', exclusiveMinimum: 1e18 },
      { type: 'number', exclusiveMinimum: 0.1, exclusiveMaximum: 0.2 },
      { type: 'number', minimum: 0.25, maximum: 0.9, multipleOf: 0.1 },
      { type: 'object', required: ['a', '__proto__'], additionalProperties: { type: 'integer', minimum: 5 } },
    ]);
    expect(misses).toEqual([]);
  });

  it('are checked through a long chain of references', async () => {
    const link = (at: number) => ({ $ref: `#/components/schemas/S${at}` });
    const schemas = Object.fromEntries(
      Array.from({ length: 1000 }, (_, at) => [`S${at}`, { properties: { next: link((at + 1) % 1000) } }]),
    );
    const schema = { type: ['integer', 'object'], examples: [0.5], allOf: [link(0)] };
    const line = await serve(
      'mock',
      write('chain.json', document([{ name: 'a', result: { name: 'r', schema } }], { schemas })),
      '--port',
      '0',
    );
    expect(await run('call', line.trim().split(' ').at(-1)!, 'a')).toMatchObject({ code: 0, stdout: '1\n' });
  });

  it('are null only where nothing else fits, and end on a pattern that backtracks without end', async () => {
    const { values } = await madeUp([{ oneOf: [{ type: 'null' }, { type: 'boolean' }] }, { enum: [null, 'a'] }, {}]);
    expect(values).toEqual([true, 'a', null]);
    const schema = { type: 'string', pattern: '^(a+)+$', examples: [`${'a'.repeat(60)}!`] };
    expect((await madeUp([schema])).values).toEqual(['a']);
  });
});

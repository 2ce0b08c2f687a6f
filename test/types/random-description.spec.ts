import { validateOpenRPCDocument } from '@open-rpc/schema-utils-js';
import { describe, expect, it } from 'vitest';
import { openApiDocument } from '../../lib/describe/open-api.js';
import { encodeValue } from '../../lib/protocol/types-file/encode.js';
import type { NamedType } from '../../lib/protocol/types-file/format.js';
import { DONE, project } from '../cli/command.js';
import { checker, described } from './documents.js';
import { method } from './nodes.js';
import { Random, randomType, randomValue } from './random-types.js';

describe('the description of random types', { timeout: 90_000 }, () => {
  const { run, write, compile } = project();
  const named: NamedType[] = [];
  const cases = Array.from({ length: 120 }, (_, seed) => {
    const random = new Random(seed);
    const before = named.length;
    const type = randomType(random, named);
    const values = random.list(3, 3, () => JSON.stringify(encodeValue(randomValue(random, named, type))));
    // Ajv skips a member named `__proto__`, and TypeScript finds the other two on any object.
    const isOdd = /__proto__|constructor|toString/.test(JSON.stringify([type, named.slice(before), values]));
    return { key: `seed${seed}`, type, values, isOdd };
  }).filter(({ isOdd }) => !isOdd);
  const document = described(
    cases.map(({ key, type }) => method(key, { value: type }, type)),
    named,
  );

  it('is OpenRPC, and allows their values and its own examples', () => {
    expect(validateOpenRPCDocument(document)).toBe(true);
    const check = checker(document);
    const { paths } = openApiDocument(document, '/rpc') as any;
    for (const [index, { key, values }] of cases.entries()) {
      const { params, result } = document.methods[index];
      const example = paths[`/rpc#${key}`].post.requestBody.content['application/json'].examples.Example.value;
      expect(params[0].schema).toEqual(result.schema);
      const fits = check(result.schema);
      for (const json of [...values, JSON.stringify(example.params.value)]) {
        expect(fits(JSON.parse(json)), `${key}: ${json}`).toBe(true);
      }
    }
  });

  it('generates types that are known, and true of the JSON', async () => {
    // Without the marks, the types are those of the JSON and not of the revived values.
    const unmarked = JSON.stringify(document, (key, value) => (key === 'x-type' ? undefined : value));
    expect(await run('generate', write('random.json', unmarked), '--out', 'random.ts')).toEqual(DONE);
    const lines = cases.flatMap(({ key, values }) => [
      ...values.map((json) => `void (${json} satisfies Result<'${key}'>);`),
      '// @ts-expect-error',
      `void (Symbol() satisfies Result<'${key}'>);`,
    ]);
    write(
      'main.ts',
      `import type { JSONRPCApi } from './random.js';
      type Result<Key extends keyof JSONRPCApi> = Awaited<ReturnType<JSONRPCApi[Key]>>;
      ${lines.join('\n')}`,
    );
    expect(await compile('main.ts')).toEqual(DONE);
  });
});

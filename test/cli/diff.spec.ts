import { createOpenRpcDocument } from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { OrdersRpc } from '../describe/shop.js';
import { startApp } from '../support/apps.js';
import { document, DONE, project } from './command.js';

const { run, pipe, write } = project();
const [text, number, integer] = ['string', 'number', 'integer'].map((type) => ({ type }));
const ref = (name: string) => ({ $ref: `#/components/schemas/${name}` });
const object = (properties: object, ...required: string[]) => ({ type: 'object', properties, required });
const param = (name: string, schema: object = text, required = true) => ({ name, schema, required });
const takes = (schema: object) => ({ params: [param('p', schema)] });
const gives = (schema: object) => ({ result: { name: 'r', schema } });

type Row = [old: object | undefined, now: object | undefined, ...lines: string[]];

/** Makes each row a method, and expects its lines. One that starts with "!" is a break. */
async function expectLines(rows: Row[], oldSchemas: object = {}, newSchemas: object = oldSchemas) {
  const side = (at: 0 | 1, schemas: object) =>
    document(
      rows.flatMap((row, index) => (row[at] ? [{ name: `m${index}`, params: [], ...row[at] }] : [])),
      { schemas },
    );
  const { code, stdout } = await run(
    'diff',
    write('old.json', side(0, oldSchemas)),
    write('new.json', side(1, newSchemas)),
  );
  const lines = rows.flatMap(([, , ...own], index) =>
    own.map((line) =>
      line.startsWith('!') ? `BREAKING  m${index}: ${line.slice(1)}` : `safe      m${index}: ${line}`,
    ),
  );
  expect(stdout.trimEnd().split('\n').sort()).toEqual(lines.length > 0 ? lines.sort() : ['No changes']);
  expect(code).toBe(lines.some((line) => line.startsWith('BREAKING')) ? 1 : 0);
}

describe('diff', { timeout: 60_000 }, () => {
  it('sees methods come and go, and change their kind', () => {
    const stream = (schema: object, notification = 'tick') => ({
      'x-subscription': { notification, event: { name: 'e', schema } },
    });
    return expectLines([
      [{}, undefined, '!was removed'],
      [undefined, {}, 'was added'],
      [{}, { deprecated: true, summary: 'Old' }, 'is now deprecated'],
      [{ 'x-safe': true }, {}, '!is no longer marked safe'],
      [gives(text), {}, '!result: was removed, which makes the method a notification'],
      [gives(text), stream(text), '!is now a subscription'],
      [stream(integer), stream(number), '!event: type changed from integer to number'],
      [stream(number), stream(integer), 'event: type changed from number to integer'],
      [stream(text), stream(text, 'tock'), '!its notification method changed from tick to tock'],
    ]);
  });

  it('sees the order, names and structure of params', () => {
    const [a, b, maybe] = [param('a'), param('b'), param('c', text, false)];
    const list = (paramStructure: string | undefined, ...params: object[]) => ({ paramStructure, params });
    const any = (...params: object[]) => list(undefined, ...params);
    const moved = ['params.a: moved from position 1 to 2', 'params.b: moved from position 2 to 1'];
    const rest = (schema: object) => ({ ...param('a', schema, false), 'x-rest': true });
    return expectLines([
      [any(a, b), any(b, a), ...moved.map((line) => `!${line}`)],
      [list('by-position', a, b), list('by-position', b, a), ...moved.map((line) => `!${line}`)],
      [list('by-name', a, b), list('by-name', b, a), ...moved],
      [any(a), any(b), '!params.a: was renamed to b'],
      [list('by-position', a), list('by-position', b), 'params.a: was renamed to b'],
      [list('by-name', a), list('by-name', b), '!params.a: was removed', '!params.b: was added, and is required'],
      [any(a), any(a, maybe), 'params.c: was added'],
      [any(a, maybe), any(a), '!params.c: was removed'],
      [any(a), any(maybe, a), '!params.a: moved from position 1 to 2', 'params.c: was added'],
      [any(maybe), any(param('c')), '!params.c: is now required'],
      [any(param('c')), any(maybe), 'params.c: is no longer required'],
      [any(a), list('by-name', a), '!params: paramStructure changed from either to by-name'],
      [list('by-position', a), any(a), 'params: paramStructure changed from by-position to either'],
      [any(rest(number)), any(rest(integer)), '!params.a: type changed from number to integer'],
      [any(rest(text)), any(param('a', text, false)), '!params.a: is no longer a rest param'],
      [takes({ default: 1 }), takes({ default: 2 }), 'params.p: default changed from 1 to 2'],
      [
        { ...list('by-name', maybe), 'x-params': object({ c: text }) },
        { ...list('by-name', maybe), 'x-params': { ...object({ c: text }), minProperties: 1 } },
        '!params: minProperties changed from 0 to 1',
      ],
    ]);
  });

  it('lets params widen and results narrow, and names the place of each change', () => {
    const user = (more: object, ...required: string[]) => object({ id: integer, ...more }, 'id', ...required);
    const hex = (digits: string) => ({ ...text, pattern: `^0x${digits}$` });
    const variant = (kind: string, more: object = {}) => object({ kind: { const: kind }, ...more }, 'kind');
    const rows: Row[] = [
      [takes(user({})), takes(user({ name: text })), 'params.p.name: was added'],
      [takes(user({})), takes(user({ name: text }, 'name')), '!params.p.name: was added, and is required'],
      [takes(user({ name: text })), takes(user({})), '!params.p.name: was removed'],
      [
        takes(user({})),
        takes({ ...user({}), additionalProperties: false }),
        '!params.p: no longer allows other members',
      ],
      [takes(user({})), takes({}), 'params.p: type changed from object to anything', 'params.p.id: was removed'],
      [gives(user({})), gives(user({ name: text }, 'name')), 'result.name: was added, and is required'],
      [gives(user({ name: text })), gives(user({})), '!result.name: was removed'],
      [gives(user({ name: text }, 'name')), gives(user({ name: text })), '!result.name: is no longer required'],
      [
        gives({ type: 'array', items: user({ 'a\nb': text }) }),
        gives({ type: 'array', items: user({ 'a\nb': { ...text, nullable: true } }) }),
        '!result[]["a\\nb"]: type changed from string to string or null',
      ],
      [
        takes({ enum: ['a', 'b'] }),
        takes({ enum: ['b', 'c'] }),
        '!params.p: no longer allows "a"',
        'params.p: now allows "c"',
      ],
      [gives({ enum: ['a'] }), gives({ enum: ['a', 'b'] }), '!result: now allows "b"'],
      [
        takes({ ...integer, format: 'int64', minimum: 0, maximum: 999 }),
        takes({ ...integer, format: 'uint8' }),
        '!params.p: maximum changed from 999 to 255',
      ],
      [
        takes(hex('[0-9a-f]+')),
        takes(hex('[0-9a-fA-F]+')),
        'params.p: pattern changed from ^0x[0-9a-f]+$ to ^0x[0-9a-fA-F]+$, which differ on "0xA"',
      ],
      [
        gives(hex('\\d+')),
        gives(hex('\\d*')),
        '!result: pattern changed from ^0x\\d+$ to ^0x\\d*$, which differ on "0x"',
      ],
      [gives({ ...text, format: 'uuid' }), gives(text), '!result: format changed from uuid to none'],
      [
        takes({ oneOf: [variant('a'), variant('b')] }),
        takes({ oneOf: ['c', 'b', 'a'].map((kind) => variant(kind)) }),
        'params.p: now allows the variant with kind "c"',
      ],
      [
        gives({ oneOf: [variant('a', { n: text }), variant('b', { n: integer })] }),
        gives({ oneOf: [variant('a', { n: text }), variant('b', { n: number })] }),
        '!result.n: type changed from integer to number',
      ],
      [
        gives({ oneOf: [object({ a: text }, 'a'), object({ b: text }, 'b')] }),
        gives({ oneOf: [object({ a: text }, 'a'), object({ b: text, c: text }, 'b', 'c')] }),
        'result.c: was added, and is required',
      ],
      [
        takes(number),
        takes({ oneOf: [number, integer] }),
        '!params.p: may refuse some old values, by a "not", an "if" or overlapping branches of a "oneOf"',
      ],
    ];
    return expectLines(rows);
  });

  it('finds no change where the same values are written in another way', () =>
    expectLines(
      [
        [
          object({ a: text, b: text }, 'a', 'b'),
          { allOf: [object({ b: text }, 'b'), object({ a: ref('Text') }, 'a')] },
        ],
        [{ type: ['string', 'null'] }, { oneOf: [{ type: 'null' }, { ...ref('Text'), title: 'Text' }] }],
        [
          { ...integer, exclusiveMinimum: 0 },
          { ...integer, minimum: 1 },
        ],
        [{ ...integer, minimum: 1, maximum: 2 }, { enum: [2, 1] }],
        [
          number,
          {
            anyOf: [
              { ...number, minimum: 0 },
              { ...number, maximum: 5 },
            ],
          },
        ],
        [
          { ...text, pattern: '^\\d{2,3}$' },
          { ...text, pattern: '^[0-9][0-9][0-9]?$', maxLength: 3 },
        ],
        [
          { type: 'array', items: [text], additionalItems: false },
          { type: 'array', prefixItems: [text], items: false },
        ],
        [object({ k: { enum: [1, 2] } }, 'k'), { oneOf: [1, 2].map((k) => object({ k: { const: k } }, 'k')) }],
      ].map(([old, now]): Row => [
        { ...takes(old), ...gives(old) },
        { ...takes(now), ...gives(now) },
      ]),
      { Text: text },
    ));

  it('follows references and recursion, whatever they are called', async () => {
    const tree = (own: string, other: string, size: object) => ({
      [own]: object({ leaves: { type: 'array', items: ref(other) } }),
      [other]: object({ parent: ref(own), size }),
    });
    const [old, now] = [tree('A', 'B', integer), tree('C', 'D', number)];
    await expectLines([[gives(ref('A')), gives(ref('C'))]], old, tree('C', 'D', integer));
    await expectLines(
      [
        [gives(ref('B')), gives(ref('D')), '!result.size: type changed from integer to number'],
        [gives(ref('A')), gives(ref('C')), '!result.leaves[].size: type changed from integer to number'],
        [takes(ref('A')), takes(ref('C')), 'params.p.leaves[].size: type changed from integer to number'],
      ],
      old,
      now,
    );
  });

  it('follows a reference to the definitions of the schema itself', () => {
    const own = (id: object) => gives({ ...object({ id: { $ref: '#/$defs/Id' } }), $defs: { Id: id } });
    return expectLines([[own(integer), own(number), '!result.id: type changed from integer to number']]);
  });

  it('takes an error with another code for a break, and a new one not', () => {
    const fails = (code: number, message: string) => ({ errors: [{ code, message }] });
    return expectLines([
      [fails(1, 'Gone'), fails(2, 'Gone'), '!errors: 1 "Gone" changed to 2 "Gone"'],
      [fails(1, 'Gone'), fails(1, 'Lost'), 'errors: 1 "Gone" changed to 1 "Lost"'],
      [fails(1, 'Gone'), fails(2, 'Busy'), 'errors: 1 "Gone" was removed', 'errors: 2 "Busy" was added'],
      [fails(1, 'Gone'), { errors: [{ code: 1, message: 'Gone', data: 5 }] }, 'errors: 1 "Gone" has other data'],
    ]);
  });

  it('names a variant without a tag by its members, and keeps a rule that it cannot read to its own type', () => {
    const variants = (...names: string[]) => takes({ oneOf: names.map((name) => object({ [name]: text }, name)) });
    const orNull = (members: object) =>
      gives({ oneOf: [{ type: 'null' }, { ...object(members), unevaluatedProperties: false }] });
    return expectLines([
      [variants('a', 'b'), variants('a', 'b', 'c'), 'params.p: now allows the variant with "c"'],
      [orNull({ a: text }), orNull({ a: text, b: text }), 'result.b: was added'],
    ]);
  });

  it('matches overloads in any order', () => {
    const [byId, byMail, byName] = [param('id', integer), param('mail'), param('name')].map((one) => ({
      params: [one],
    }));
    const all = (first: object, ...others: object[]) => ({ ...first, 'x-overloads': others });
    return expectLines([
      [all(byId, byMail), all(byMail, byId)],
      [byId, all(byMail, byId), 'overload (mail): was added'],
      [all(byId, byMail), byId, '!overload (mail): was removed'],
      [
        byMail,
        all(byMail, byName),
        '!a call by position may now fit more than one overload',
        'overload (name): was added',
      ],
    ]);
  });

  it('does not take a reference that broke for a wider param', async () => {
    const files = [ref('Text'), ref('Txet')].map((schema, at) =>
      write(`${at}.json`, document([{ name: 'a', ...takes(schema) }, { name: 'b' }], { schemas: { Text: text } })),
    );
    const warning = expect.stringContaining('"#/components/schemas/Txet" names nothing');
    expect(await run('diff', files[0], files[1])).toMatchObject({ code: 1, stderr: warning });
    expect(await run('diff', files[1], files[1])).toMatchObject({ code: 0, stderr: warning });
  });

  it("compares standard input with a running server's description", async () => {
    const { app, url } = await startApp({ providers: [OrdersRpc], rpc: { openRpc: true } });
    const saved = JSON.stringify(await createOpenRpcDocument(app));
    expect(await pipe(saved, 'diff', '-', url)).toEqual({ ...DONE, stdout: 'No changes\n' });
  });

  it.each([
    [['a.json'], 2, 'diff needs two descriptions'],
    [['-', '-'], 2, 'only one description can come from standard input'],
    [['none.json', 'none.json'], 3, 'cannot read none.json'],
  ])('refuses %j', async (args, code, message) => {
    expect(await run('diff', ...args)).toMatchObject({ code, stderr: expect.stringContaining(message) });
  });
});

import { runInThisContext } from 'node:vm';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { createDispatchParts } from '../../lib/dispatch/dispatch-parts.js';
import { DEFAULT_LIMITS } from '../../lib/dispatch/limits.js';
import { readParameters, readUsualHead } from '../../lib/handlers/params/parameter-names.js';
import { outline, exceededLimit } from '../../lib/dispatch/messages/outline.js';
import { frame, frameReader } from '../../lib/protocol/framing.js';
import { openApp, type TestApp } from '../support/apps.js';
import { DemoRpc } from '../support/demo.rpc.js';

const RUNS = { seed: 20_261, numRuns: 500 };
const json = fc.jsonValue({
  maxDepth: 3,
  stringUnit: fc.constantFrom('a', '"', '\\', '[', '}', ',', ':', 'é', '😀', '\n'),
});
const depthOf = (value: unknown): number =>
  typeof value === 'object' && value !== null ? 1 + Math.max(0, ...Object.values(value).map(depthOf)) : 0;

const names = [
  'subtract',
  'sum',
  'echo',
  'greet',
  'nothing',
  'crash',
  'refuse',
  'loop',
  'users.create',
  'rpc.unsubscribe',
];
const keys = fc.constantFrom('value', 'name', 'user', 'minuend', '__proto__', 'constructor', 'prototype', 'id');
const params = fc.oneof(
  fc.array(json, { maxLength: 3 }),
  fc.array(fc.tuple(keys, fc.oneof(json, fc.constant({ polluted: true }))), { maxLength: 3 }).map(Object.fromEntries),
);
const method = fc.oneof(fc.constantFrom(...names), fc.constantFrom('__proto__', 'toString', ''));
const validRequest = fc.record(
  { jsonrpc: fc.constant('2.0'), method, params, id: fc.oneof(fc.integer(), fc.string(), fc.constant(null)) },
  { requiredKeys: ['jsonrpc', 'method'] },
);
const anyRequest = fc.oneof(
  validRequest,
  json,
  fc.record({ jsonrpc: json, method: json, params: json, id: json }, { requiredKeys: [] }),
);

function expectValidReply(reply: any) {
  expect(Object.keys(reply).sort()).toEqual(
    'error' in reply ? ['error', 'id', 'jsonrpc'] : ['id', 'jsonrpc', 'result'],
  );
  expect(reply.jsonrpc).toBe('2.0');
  expect(reply.id === null || ['string', 'number'].includes(typeof reply.id)).toBe(true);
  if ('error' in reply)
    expect([Number.isInteger(reply.error.code), typeof reply.error.message]).toEqual([true, 'string']);
}

describe('whatever arrives', () => {
  let app: TestApp;
  const prototypes = () => [Object, Array, Function].map(({ prototype }) => Reflect.ownKeys(prototype));
  const before = prototypes();
  beforeAll(async () => void (app = await openApp({ providers: [DemoRpc], rpc: { limits: { maxDepth: 5 } } })));
  afterAll(async () => {
    await app.close();
    expect(prototypes()).toEqual(before);
  });

  it('any bytes get a valid reply or none', async () => {
    const damaged = fc
      .tuple(fc.oneof(anyRequest, fc.array(anyRequest)), fc.nat(), fc.uint8Array({ maxLength: 2 }), fc.nat(3))
      .map(([value, at, bytes, cut]) => {
        const text = Buffer.from(JSON.stringify(value));
        return Buffer.concat([text.subarray(0, at % text.length), bytes, text.subarray((at % text.length) + cut)]);
      });
    await fc.assert(
      fc.asyncProperty(fc.oneof(fc.uint8Array(), damaged), async (bytes) => {
        const { status, body } = await app.post(bytes);
        expect(status).toBe(200);
        [body ?? []].flat().forEach(expectValidReply);
      }),
      RUNS,
    );
  });

  it('each request of a batch gets one reply, in order, and the one that it gets alone', async () => {
    await fc.assert(
      fc.asyncProperty(
        fc.array(
          anyRequest.filter((value) => !Array.isArray(value)),
          { minLength: 1 },
        ),
        async (requests) => {
          const alone = [];
          for (const request of requests) alone.push(await app.server.handle(JSON.stringify(request)));
          const replies = alone.filter((reply) => reply !== undefined);
          replies.forEach((reply) => expectValidReply(JSON.parse(reply)));
          expect(await app.server.handle(JSON.stringify(requests))).toBe(
            replies.length > 0 ? `[${replies.join(',')}]` : undefined,
          );
        },
      ),
      RUNS,
    );
  });

  it('a request gets a reply with its id, and a notification none', async () => {
    await fc.assert(
      fc.asyncProperty(validRequest, async (request) => {
        const reply = await app.server.handle(JSON.stringify(request));
        if ('id' in request) expect(JSON.parse(reply!).id).toBe(request.id);
        else if (depthOf(request) <= 5) expect(reply).toBeUndefined();
      }),
      RUNS,
    );
  });

  it('ids come back digit for digit, wherever they stand', async () => {
    const id = fc.oneof(
      fc.stringMatching(/^-?(0|[1-9]\d{0,24})(\.\d{1,22})?([eE][+-]?\d{1,3})?$/),
      fc.constantFrom('"1"', '"a\\"id\\":1"', 'null'),
    );
    const request = fc.tuple(id, fc.boolean(), fc.constantFrom('', ' ', '\r\n')).map(([idText, isFirst, space]) => {
      const members = [
        `"id"${space}:${space}${idText}${space}`,
        '"jsonrpc":"2.0","method":"sum","params":{"numbers":[]},"more":{"id":5}',
      ];
      return { idText, text: `{${(isFirst ? members : members.reverse()).join(',')}}` };
    });
    await fc.assert(
      fc.asyncProperty(fc.array(request, { minLength: 1, maxLength: 3 }), async (requests) => {
        const replies = requests.map(({ idText }) => `{"jsonrpc":"2.0","id":${idText},"result":0}`);
        expect(await app.server.handle(requests[0].text)).toBe(replies[0]);
        expect(await app.server.handle(` [${requests.map(({ text }) => text).join(' , ')}]`)).toBe(
          `[${replies.join(',')}]`,
        );
      }),
      RUNS,
    );
  });

  it('a result is written as JSON.stringify writes it', async () => {
    await fc.assert(
      fc.asyncProperty(
        fc.oneof(fc.double({ noNaN: true, noDefaultInfinity: true }), fc.maxSafeInteger(), json),
        async (value) => {
          fc.pre(depthOf(value) <= 3);
          const reply = await app.server.handle(
            JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'echo', params: [value] }),
          );
          expect(reply).toBe(JSON.stringify({ jsonrpc: '2.0', id: 1, result: value }));
        },
      ),
      RUNS,
    );
  });
});

describe('the outline of a text', () => {
  it('agrees with the parsed value on depth and length', () => {
    fc.assert(
      fc.property(
        fc.oneof(json, fc.array(json)),
        fc.integer({ min: 1, max: 4 }),
        fc.integer({ min: 1, max: 8 }),
        fc.nat(2),
        (value, maxDepth, maxLength, indent) => {
          const text = JSON.stringify(value, null, indent);
          const entries = Array.isArray(value) ? value : [value];
          const tooDeep = entries.some((entry) => depthOf(entry) > maxDepth);
          expect(exceededLimit(text, maxDepth, maxLength)).toBe(
            entries.length > maxLength ? 'batch' : tooDeep ? 'depth' : undefined,
          );
          if (entries.length === 0) return;
          const found = outline(text).map(({ start, end, depth }) => [
            JSON.stringify(JSON.parse(text.slice(start, end))),
            depth,
          ]);
          expect(found).toEqual(entries.map((entry) => [JSON.stringify(entry), depthOf(entry)]));
        },
      ),
      { ...RUNS, numRuns: 3000 },
    );
  });
});

describe('the short ways', () => {
  it('take only a message that the checked way takes too, with the same value', () => {
    const limits = { ...DEFAULT_LIMITS, maxDepth: 3, maxBatchSize: 3 };
    const { reader } = createDispatchParts({ limits, log: console });
    const seen = { taken: 0, refused: 0 };
    fc.assert(
      fc.property(fc.oneof(anyRequest, fc.array(anyRequest, { maxLength: 5 })), (value) => {
        const text = JSON.stringify(value);
        const [short, checked] = [reader.parseShort(text), reader.parseChecked(text)];
        if (checked.error ?? checked.outline) seen.refused++;
        if (!short) return;
        seen.taken++;
        expect({ ...short, hold: undefined }).toEqual({ ...checked, hold: undefined });
      }),
      { ...RUNS, numRuns: 2000 },
    );
    expect(Math.min(seen.taken, seen.refused)).toBeGreaterThan(100);
  });

  it('read the parameters that the parser reads', () => {
    const defaults = [
      '1',
      '0',
      '-1',
      '1e3',
      'true',
      'null',
      "''",
      '"a b"',
      "'a,b'",
      "'\\n'",
      '") {"',
      '[]',
      '{ a: 1, b: 2 }',
      'f(1)',
      'c',
    ];
    const parameter = fc.tuple(
      fc.constantFrom('', '', ' ', '\n', '/* x, y */'),
      fc.option(fc.constantFrom(...defaults), { freq: 2 }),
    );
    let read = 0;
    fc.assert(
      fc.property(
        fc.array(parameter, { maxLength: 3 }),
        fc.constantFrom('', '', '...rest', '{ a }'),
        (parameters, last) => {
          const list = parameters.map(([before, value], index) => `${before}$p${index}${value ? ` = ${value}` : ''}`);
          const source = `async find(${[...list, last].filter(Boolean).join(',')}) { return (1); }`;
          const literal = runInThisContext(`({ ${source} })`);
          const usual = readUsualHead(source, 'find');
          if (!usual) return;
          read++;
          expect(usual).toEqual(readParameters(literal, 'find', literal.find));
        },
      ),
      RUNS,
    );
    expect(read).toBeGreaterThan(100);
  });
});

describe.each(['newline', 'content-length'] as const)('%s framing', (framing) => {
  it('reads the same frames however the bytes are split, and skips those over the limit', () => {
    fc.assert(
      fc.property(fc.array(json), fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 }), (values, sizes) => {
        const texts = values.map((value) => JSON.stringify(value));
        const bytes = Buffer.from(
          texts.map((text) => frame(framing, text, (body) => Buffer.byteLength(body))).join(''),
        );
        const read: string[] = [];
        const reader = frameReader(framing, 30, {
          frame: (one) => read.push(Buffer.from(one).toString()),
          tooLarge: () => read.push('too large'),
          broken: (reason) => read.push(reason),
        });
        for (let at = 0, turn = 0; at < bytes.length;)
          reader.push(bytes.subarray(at, (at += sizes[turn++ % sizes.length])));
        reader.end();
        expect(read).toEqual(texts.map((text) => (Buffer.byteLength(text) > 30 ? 'too large' : text)));
      }),
      RUNS,
    );
  });
});

import { APP_PIPE } from '@nestjs/core';
import { ApiProperty } from '@nestjs/swagger';
import { validateOpenRPCDocument } from '@open-rpc/schema-utils-js';
import { Ajv } from 'ajv';
import { createOpenApiDocument, RpcHandler, RpcMethod, RpcParam, RpcParams } from 'nestjs-jsonrpc';
import { createZodDto, ZodValidationPipe } from 'nestjs-zod';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import * as mini from 'zod/mini';
import { z as z3 } from 'zod/v3';
import { startApp } from '../support/apps.js';

const ref = (name: string) => ({ $ref: `#/components/schemas/${name}` });
const dtoOf = (name: string, schema: any, options?: { codec: true }): any =>
  Object.defineProperty(class extends (createZodDto(schema, options) as any) {}, 'name', { value: name });

/** Serves a method for each type, which takes it as its one param and returns it. */
async function describeEchoes(types: Record<string, any>, ...providers: any[]) {
  @RpcHandler()
  class EchoRpc {}
  for (const [key, type] of Object.entries(types)) {
    const descriptor = { value: (value: unknown) => value };
    Object.defineProperty(EchoRpc.prototype, key, descriptor);
    RpcParam('value', '~standard' in type ? { schema: type } : { type })(EchoRpc.prototype, key, 0);
    RpcMethod({ result: type })(EchoRpc.prototype, key, descriptor);
  }
  const app = await startApp({
    rpc: { openRpc: true },
    providers: [EchoRpc, ...providers, { provide: APP_PIPE, useClass: ZodValidationPipe }],
  });
  app.log.warnings.length = 0;
  const document = (await app.call('rpc.discover')).result;
  expect(validateOpenRPCDocument(document)).toBe(true);
  expect(JSON.stringify(document)).not.toMatch(/nestjs_zod|\$defs|definitions/);
  const method = (name: string) => document.methods.find((each: any) => each.name === name);
  const fits = (schema: object, value: unknown) =>
    new Ajv({ strict: false, validateFormats: false }).validate(
      { allOf: [schema], components: document.components },
      value,
    );
  return { app, method, fits, schemas: document.components.schemas };
}

const Author = z.object({ name: z.string().min(1) }).meta({ id: 'Author' });
const Category = z.object({
  name: z.string(),
  get children() {
    return z.array(Category);
  },
});
const Folder = z
  .object({
    size: z.int(),
    get parent() {
      return Folder.nullable();
    },
  })
  .meta({ id: 'Folder' });
const MiniTree = mini.object({
  pair: mini.tuple([mini.string(), mini.number()]),
  author: Author,
  get next() {
    return mini.optional(MiniTree);
  },
});

const leaf = { name: 'a', children: [] };
const twig = { pair: ['a', 1], author: { name: 'a' } };
const tagged = z.discriminatedUnion('is', [
  z.object({ is: z.literal('a'), by: Author }),
  z.object({ is: z.literal('b') }),
]);

describe("nestjs-zod's DTOs in the description", () => {
  it.each<[string, unknown, unknown, unknown]>([
    ['recursive', Category, { ...leaf, children: [leaf] }, { ...leaf, children: [{ ...leaf, children: [1] }] }],
    ['holding a recursive one', z.object({ top: Category }), { top: leaf }, { top: { ...leaf, children: [{}] } }],
    ['named', Author, { name: 'a' }, { name: '' }],
    ['holding a named one', z.object({ by: z.array(Author) }), { by: [{ name: 'a' }] }, { by: [{}] }],
    ['named and recursive', Folder, { size: 1, parent: null }, { size: 1, parent: { size: 0.5, parent: null } }],
    ['named oddly', z.object({ a: z.int().meta({ id: 'a/b c~' }) }), { a: 1 }, { a: 'x' }],
    ['a list', z.array(Author), [{ name: 'a' }], { root: [] }],
    ['a union', tagged, { is: 'b' }, { is: 'a', by: {} }],
    ['of Zod Mini', MiniTree, { ...twig, next: twig }, { ...twig, next: { ...twig, pair: [1, 1] } }],
    ['a list of Zod Mini', mini.array(Author), [{ name: 'a' }], [{}]],
    ['of Zod 3', z3.object({ a: z3.number().positive().nullable() }), { a: null }, { a: 0 }],
    ['a list of Zod 3', z3.array(z3.object({ a: z3.string() })), [{ a: 'a' }], [{ a: 1 }]],
  ])('agrees with the server on one that is %s', async (_, schema, good, bad) => {
    const { app, method, fits } = await describeEchoes({ echo: dtoOf('Dto', schema) });
    expect([(await app.call('echo', [good])).result, (await app.call('echo', [bad])).error.code]).toEqual([
      good,
      -32602,
    ]);
    for (const { schema: described } of [method('echo').params[0], method('echo').result]) {
      expect([fits(described, good), fits(described, bad)]).toEqual([true, false]);
    }
    expect(Object.keys((await createOpenApiDocument(app.app)).paths)).toEqual(['/rpc#echo']);
    expect(app.log.warnings).toEqual([]);
  });

  it('has one component for each id or class, and a second where params differ from results', async () => {
    const { method, schemas } = await describeEchoes({
      author: dtoOf('AuthorDto', Author),
      folder: dtoOf('FolderDto', Folder),
      book: dtoOf(
        'BookDto',
        z.object({ by: Author.describe('Who'), in: Folder.describe('Where'), or: Folder.optional() }),
      ),
      category: dtoOf('CategoryDto', Category),
      line: dtoOf('LineDto', z.object({ count: z.int().default(1) })),
    });
    const names = ['Author', 'Folder', 'BookDto', 'CategoryDto', 'LineDto', 'LineDtoInput'];
    expect(Object.keys(schemas)).toEqual(names);
    expect([method('author').params[0].schema, method('author').result.schema]).toEqual([ref('Author'), ref('Author')]);
    expect(schemas.CategoryDto.properties.children.items).toEqual(ref('CategoryDto'));
    expect([schemas.LineDto.required, schemas.LineDtoInput.required]).toEqual([['count'], undefined]);
  });

  it("describes a codec's result as it is encoded", async () => {
    const at = z.codec(z.iso.datetime(), z.date(), {
      decode: (text) => new Date(text),
      encode: (date) => date.toJSON(),
    });
    const { app, schemas } = await describeEchoes({ echo: dtoOf('Visit', z.object({ at }), { codec: true }) });
    expect(schemas).toMatchObject({ Visit: { properties: { at: { format: 'date-time' } } } });
    expect(app.log.warnings).toEqual([]);
  });

  it('lists the members of one that stands for all params', async () => {
    class FolderDto extends createZodDto(Folder) {}
    class NotedDto extends createZodDto(Folder.describe('A folder')) {}
    @RpcHandler()
    class FoldersRpc {
      @RpcMethod() add(@RpcParams() _folder: FolderDto) {}
      @RpcMethod() move(@RpcParams() _folder: NotedDto) {}
    }
    const { method } = await describeEchoes({}, FoldersRpc);
    for (const name of ['add', 'move'])
      expect(method(name).params).toMatchObject([{ name: 'size' }, { name: 'parent' }]);
  });
});

describe('a schema that cannot be converted', () => {
  const Visit = z.object({ at: z.coerce.date(), place: z.string() });

  it.each([
    ['a DTO', dtoOf('VisitDto', Visit)],
    ['a schema', Visit],
  ])('leaves only that member of %s open, and is warned of once', async (_, type) => {
    const { app, method, fits } = await describeEchoes({ visit: type });
    const { schema } = method('visit').params[0];
    expect([fits(schema, { at: 0, place: 'a' }), fits(schema, { at: 0, place: 1 })]).toEqual([true, false]);
    const warnings = [...app.log.warnings];
    expect(warnings[0]).toMatch(/EchoRpc\.visit .* Visit.*Date cannot be represented/);
    expect(new Set(warnings).size).toBe(warnings.length);
    await app.server.register({ ping: () => 1 });
    expect((await app.call('rpc.discover')).result.methods).toHaveLength(2);
    expect(app.log.warnings).toEqual(warnings);
  });

  it('costs no other schema, whatever its kind', async () => {
    const circle: Record<string, unknown> = {};
    circle.self = circle;
    class Broken {
      @ApiProperty({
        type: () => {
          throw new Error('Not loaded');
        },
      })
      part!: object;
    }
    class Circular {
      @ApiProperty({ example: circle }) part!: object;
    }
    class Holder {
      @ApiProperty({ type: dtoOf('MiniVisit', mini.object({ at: mini.date() })) }) visit!: object;
      @ApiProperty({ type: Broken }) broken!: object;
      @ApiProperty({ type: Circular }) circular!: object;
      @ApiProperty() name!: string;
    }
    const { app, schemas, method } = await describeEchoes({ holder: Holder, old: z3.string() });
    expect([schemas.MiniVisit, schemas.Broken, schemas.Circular, method('old').result.schema]).toEqual([
      {},
      {},
      {},
      {},
    ]);
    expect(schemas.Holder.properties).toMatchObject({ visit: ref('MiniVisit'), name: { type: 'string' } });
    for (const name of ['MiniVisit', 'Broken', 'Circular', 'OldValue']) expect(app.log.warnings.join()).toContain(name);
  });
});

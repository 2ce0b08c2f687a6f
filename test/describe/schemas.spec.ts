import 'reflect-metadata';
import { ApiExtraModels, ApiHideProperty, ApiProperty, ApiPropertyOptional, ApiSchema } from '@nestjs/swagger';
import { getSchemaPath, PartialType } from '@nestjs/swagger';
import { Exclude, Expose, Type } from 'class-transformer';
import { IsArray, IsDate, IsEnum, IsInt, IsObject, IsOptional, IsString, Matches, Min } from 'class-validator';
import { ValidateNested } from 'class-validator';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { SchemaCatalog } from '../../lib/describe/schema-catalog.js';

const ref = (name: string) => ({ $ref: `#/components/schemas/${name}` });

function schemasOf(...types: unknown[]): Record<string, any> {
  const catalog = new SchemaCatalog({ whitelist: true });
  const roots = types.map((type) => catalog.schemaOf(type, 'input', 'Hint'));
  return { roots, ...Object.fromEntries(catalog.schemas) };
}

describe('the schema of a DTO', () => {
  it('holds inherited members first, enums, dates, arrays and itself', () => {
    enum Level {
      Low,
      High,
    }
    class Base {
      @IsInt() @Min(1) id!: number;
    }
    class Tree extends Base {
      @IsEnum(Level) level!: Level;
      @IsDate() @Type(() => Date) at!: Date;
      @IsArray() @ValidateNested({ each: true }) @Type(() => Tree) children!: Tree[];
      @IsOptional() @ValidateNested() @Type(() => Tree) parent?: Tree;
    }
    const { Tree: schema } = schemasOf(Tree);
    expect(schema).toEqual({
      type: 'object',
      properties: {
        id: { type: 'integer', minimum: 1 },
        level: { type: 'number', enum: [0, 1] },
        at: { type: 'string', format: 'date-time' },
        children: { type: 'array', items: ref('Tree') },
        parent: { anyOf: [ref('Tree'), { type: 'null' }] },
      },
      required: ['id', 'level', 'at', 'children'],
    });
    expect(Object.keys(schema.properties)[0]).toBe('id');
  });

  it('stays apart from another of the same name', () => {
    const item = (rule: PropertyDecorator) => {
      class Item {}
      rule(Item.prototype, 'value');
      return Item;
    };
    const [text, count] = [item(IsString()), item(IsInt())];
    const schemas = schemasOf(text, count, text);
    expect(schemas.roots).toEqual([ref('Item'), ref('Item2'), ref('Item')]);
    expect([schemas.Item.properties.value.type, schemas.Item2.properties.value.type]).toEqual(['string', 'integer']);
  });

  it('tells a default, unless it differs from one instance to the next', () => {
    class Page {
      @IsInt() size: number = 20;
      @IsInt() since: number = Date.now();
    }
    expect(schemasOf(Page).Page).toEqual({
      type: 'object',
      properties: { size: { type: 'integer', default: 20 }, since: { type: 'integer' } },
    });
  });

  it('leaves out a pattern whose flags JSON Schema cannot say', () => {
    class Code {
      @Matches(/^a+$/i) loose!: string;
      @Matches(/^a+$/) exact!: string;
    }
    expect(schemasOf(Code).Code.properties).toEqual({
      loose: { type: 'string' },
      exact: { type: 'string', pattern: '^a+$' },
    });
  });

  it('is split in two where a class, or one within it, is written otherwise than it is read', () => {
    class Account {
      @IsString() @Expose({ name: 'user_name' }) name!: string;
      @IsString() @Exclude({ toPlainOnly: true }) password!: string;
    }
    class Plain {
      @IsString() name!: string;
    }
    class Team {
      @IsObject() @ValidateNested() @Type(() => Account) owner!: Account;
    }
    const catalog = new SchemaCatalog({ whitelist: true });
    const both = (type: unknown) => [catalog.schemaOf(type, 'output'), catalog.schemaOf(type, 'input')];
    expect(both(Plain)).toEqual([ref('Plain'), ref('Plain')]);
    expect(both(Team)).toEqual([ref('Team'), ref('TeamInput')]);
    expect(catalog.schemas.get('Account')?.required).toEqual(['user_name']);
    expect(catalog.schemas.get('AccountInput')?.required).toEqual(['user_name', 'password']);
  });

  it("follows a discriminator's subtypes", () => {
    class Cat {
      @IsInt() lives!: number;
    }
    class Home {
      @IsObject()
      @ValidateNested()
      @Type(() => Object, { discriminator: { property: 'kind', subTypes: [{ name: 'cat', value: Cat }] } })
      pet!: object;
    }
    const tag = { type: 'object', properties: { kind: { const: 'cat' } }, required: ['kind'] };
    expect(schemasOf(Home).Home.properties.pet).toEqual({ oneOf: [{ allOf: [ref('Cat'), tag] }] });
  });
});

describe('@ApiProperty', () => {
  it('describes a class by itself, in JSON Schema rather than OpenAPI 3.0', () => {
    class Tag {
      @ApiProperty() label!: string;
    }
    @ApiSchema({ name: 'Product', description: 'For sale' })
    @ApiExtraModels(Tag)
    class ProductEntity {
      @ApiProperty({ minimum: 0, exclusiveMinimum: true, example: 9.5 }) price!: number;
      @ApiProperty({ type: String, nullable: true }) note!: string | null;
      @ApiPropertyOptional({ type: () => [Tag], description: 'Labels' }) tags?: Tag[];
      @ApiProperty({ enum: ['s', 'm'], isArray: true }) sizes!: string[];
      @ApiProperty({ type: () => Tag, description: 'The first' }) main!: Tag;
      @ApiProperty({ oneOf: [{ $ref: getSchemaPath(Tag) }, { type: 'string', nullable: true }] }) either!: unknown;
      @ApiHideProperty() @ApiProperty() secret!: string;
    }
    expect(schemasOf(ProductEntity).Product).toEqual({
      type: 'object',
      description: 'For sale',
      properties: {
        price: { type: 'number', exclusiveMinimum: 0, examples: [9.5] },
        note: { type: ['string', 'null'] },
        tags: { type: 'array', items: ref('Tag'), description: 'Labels' },
        sizes: { type: 'array', items: { type: 'string', enum: ['s', 'm'] } },
        main: { allOf: [ref('Tag')], description: 'The first' },
        either: { oneOf: [ref('Tag'), { type: ['string', 'null'] }] },
      },
      required: ['price', 'note', 'sizes', 'main', 'either'],
    });
  });

  it('adds to the rules, yields to them, and does not offer what the whitelist would strip', () => {
    class Order {
      @ApiProperty({ description: 'Pieces', minimum: 0, required: false }) @IsInt() @Min(1) count!: number;
      @ApiProperty() total!: number;
    }
    class Change extends PartialType(Order) {}
    const schemas = schemasOf(Order, Change);
    expect(schemas.Order).toEqual({
      type: 'object',
      properties: { count: { type: 'integer', minimum: 1, description: 'Pieces' } },
      required: ['count'],
    });
    expect(schemas.Change.required).toBeUndefined();
    expect(schemas.Change.properties.count.type).toEqual(['integer', 'null']);
  });

  it("reads what Swagger's compiler plugin adds", () => {
    class Note {
      static _OPENAPI_METADATA_FACTORY() {
        return { text: { required: true, type: () => String }, seen: { required: false, type: () => [Number] } };
      }
    }
    expect(schemasOf(Note).Note).toEqual({
      type: 'object',
      properties: { text: { type: 'string' }, seen: { type: 'array', items: { type: 'number' } } },
      required: ['text'],
    });
  });
});

describe('the schema of a Standard Schema', () => {
  it('moves recursive and named parts to the components, once', () => {
    const money = z.object({ cents: z.int() }).meta({ id: 'Money' });
    const tree: z.ZodType = z.object({ price: money, children: z.lazy(() => z.array(tree)) });
    const schemas = schemasOf(tree, z.array(money), tree);
    expect(Object.keys(schemas)).toEqual(['roots', 'Money', 'Hint']);
    expect(schemas.roots).toEqual([ref('Hint'), { type: 'array', items: ref('Money') }, ref('Hint')]);
    expect(schemas.Hint.properties).toEqual({ price: ref('Money'), children: { type: 'array', items: ref('Hint') } });
  });

  it('allows anything where the library gives no JSON Schema, for the whole or for a part', () => {
    const bare = { '~standard': { version: 1, vendor: 'bare', validate: (value: unknown) => ({ value }) } };
    const { roots } = schemasOf(bare, z.object({ at: z.date(), id: z.string() }));
    expect(roots[0]).toEqual({});
    expect(roots[1].properties).toEqual({ at: {}, id: { type: 'string' } });
  });
});

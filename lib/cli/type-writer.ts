import type { compile } from 'json-schema-to-typescript';
import { type JsonSchema, mapValues } from '../describe/json-schema.js';
import { isRecord } from '../protocol/messages.js';
import { pointerTo } from '../protocol/pointer.js';
import type { ModuleNames } from './module-names.js';
import {
  completeSchemas,
  declaredTypesOf,
  dictionaryValues,
  elementSchemas,
  listedSchemas,
  type TypeMark,
  typeMarkOf,
} from './schema-reading.js';
import { type Located, nonBlankText, type Service } from './service.js';
import { commentText, docComment, quoted } from './source-text.js';

const UNKNOWN = { tsType: 'unknown' };
/** On a rebuilt schema, the class that it stands for. json-schema-to-typescript has no way to write type arguments. */
const BUILT_IN = Symbol('builtIn');

type BuiltInType = JsonSchema & { [BUILT_IN]?: { name: string; typeArguments: JsonSchema[] } };

/** Gives the text of the type for a rebuilt schema. */
export type PrintType = (schema: JsonSchema) => Promise<string>;

/** Most types are the same in both plans of a module, and printing is what takes time, so each is printed once. */
export function typePrinter(compiler: typeof compile): PrintType {
  const style = { singleQuote: true, printWidth: 120, bracketSpacing: true };
  const printed = new Map<string, string>();
  return async (schema) => {
    if (typeof schema.tsType === 'string') return schema.tsType;
    const key = JSON.stringify(schema);
    if (!printed.has(key)) {
      const source = await compiler(schema, 'T', { bannerComment: '', style, additionalProperties: false });
      const type = source.trim().replace(/^[^]*?^export (interface T|type T =) ?/m, '');
      printed.set(key, type.replace(/;$/, ''));
    }
    return printed.get(key)!;
  };
}

/**
 * Writes TypeScript types for a document's schemas. Each schema is rebuilt before json-schema-to-typescript sees it,
 * because that library would fetch references, name types after titles, and paste any `tsType` as code.
 */
export class TypeWriter {
  private readonly named = new Map<string, Located & { name: string }>();
  private readonly hoisted: string[] = [];
  private readonly complete: Set<string>;

  constructor(
    private readonly service: Service,
    private readonly names: ModuleNames,
    private readonly printer: PrintType,
  ) {
    this.complete = completeSchemas(service);
  }

  /** The name of the type for a schema that others refer to. */
  nameOf(schema: Located): string {
    const known = this.named.get(schema.at);
    if (known) return known.name;
    const key = schema.at.split('/').findLast((token) => !/^(\d+|schema|items)$/.test(token)) ?? '';
    const name = this.names.claim(schema.at, this.names.spell(key.replace(/~[01]/g, ' '), 'Schema'), 'type');
    this.named.set(schema.at, { ...schema, name });
    return name;
  }

  /**
   * Returns a type to write inline. A type of several lines is declared separately, under a name based on `hint`. `id`
   * tells this use of the schema from others.
   */
  async typeOf(schema: Located, id: string, hint: string): Promise<string> {
    const type = await this.print(this.rebuild(schema));
    if (!type.includes('\n') && !this.names.wasNamed(id)) return type;
    const name = this.names.claim(id, hint, 'type');
    this.hoisted.push(declaration(name, type));
    return name;
  }

  /** Every type that was named so far, and those that they refer to. */
  async declarations(): Promise<string[]> {
    const written: string[] = [];
    for (const schema of this.named.values()) {
      const rebuilt = this.rebuild(schema, schema.at);
      // Of the earlier plan only the names count, and rebuilding has given those.
      if (this.names.isEarlierPlan) continue;
      written.push(docComment(notesOf(schema.value)) + declaration(schema.name, await this.print(rebuilt)));
    }
    return [...written, ...this.hoisted];
  }

  private async print(schema: JsonSchema): Promise<string> {
    await this.writeBuiltIns(schema);
    return this.printer(schema);
  }

  private async writeBuiltIns(part: unknown): Promise<void> {
    if (typeof part !== 'object' || part === null) return;
    const builtIn = (part as BuiltInType)[BUILT_IN];
    if (!builtIn) {
      for (const inner of Object.values(part)) await this.writeBuiltIns(inner);
      return;
    }
    const printed: string[] = [];
    for (const argument of builtIn.typeArguments) printed.push(await this.print(argument));
    const typeArguments = printed.length > 0 ? `<${printed.join(', ')}>` : '';
    (part as BuiltInType).tsType = this.names.builtIn(builtIn.name) + typeArguments;
  }

  /**
   * `alias` is the pointer of the named schema being declared. A direct reference back to it is dropped, because
   * TypeScript forbids a type alias that is defined by itself.
   */
  private rebuild({ value, at }: Located, alias?: string): JsonSchema {
    if (value === false) return { tsType: 'never' };
    if (!isRecord(value)) return { ...UNKNOWN };
    if (isRecord(value.not) && Object.keys(value.not).length === 0) return { tsType: 'never' };

    const parts = [this.ownShape(value, at)];
    if (typeof value.$ref === 'string') {
      const target = this.service.target(value.$ref, at);
      if (alias === undefined || !this.leadsTo(alias, target, new Set())) parts.push({ tsType: this.nameOf(target) });
    }
    for (const keyword of ['allOf', 'anyOf', 'oneOf']) {
      const members = listedSchemas(value, at, keyword).map((member) => this.rebuild(member, alias));
      if (keyword === 'allOf') parts.push(...members);
      else if (members.length > 0 && !members.some(isUnknown)) parts.push({ anyOf: members });
    }
    // Beside a mark, the other parts describe the JSON, and not the revived value.
    const known = this.markOf(value) ? [parts[0]] : parts.filter((part) => !isUnknown(part));
    // Beside other parts, a bare "object" adds nothing but an index signature that hides misspelt members.
    if (known.length > 1 && value.type === 'object' && !value.properties && !value.additionalProperties) known.shift();
    const shape = known.length > 1 ? { allOf: known } : (known[0] ?? { ...UNKNOWN });
    return value.nullable === true ? { anyOf: [shape, { tsType: 'null' }] } : shape;
  }

  private markOf(schema: JsonSchema, jsonType?: string): TypeMark | undefined {
    return this.names.isEarlierPlan ? undefined : typeMarkOf(schema, jsonType);
  }

  private ownShape(schema: JsonSchema, at: string): JsonSchema {
    const values = 'const' in schema ? [schema.const] : schema.enum;
    if (Array.isArray(values) && !this.markOf(schema)) {
      return union([...new Set(values.map(literal))].map((tsType) => ({ tsType })));
    }
    const shapes = declaredTypesOf(schema).map((type) => {
      const mark = this.markOf(schema, type);
      if (mark) return this.markedShape(mark, schema, at);
      if (type === 'object') return this.objectShape(schema, at);
      return type === 'array' ? this.arrayShape(schema, at) : { tsType: type };
    });
    return shapes.length > 0 ? union(shapes) : { ...UNKNOWN };
  }

  private markedShape(name: TypeMark, schema: JsonSchema, at: string): BuiltInType {
    if (name === 'bigint') return { tsType: name };
    const typeArguments: JsonSchema[] = [];
    if (name === 'Set') {
      const { positions, rest } = elementSchemas(schema, at);
      typeArguments.push(positions.length === 0 && rest ? this.rebuild(rest) : { ...UNKNOWN });
    } else if (name === 'Map') {
      const keys = this.rebuild({ value: schema.propertyNames, at: `${at}/propertyNames` });
      typeArguments.push(isUnknown(keys) ? { tsType: 'string' } : keys, this.rebuild(dictionaryValues(schema, at)));
    }
    return { [BUILT_IN]: { name, typeArguments } };
  }

  private objectShape(schema: JsonSchema, at: string): JsonSchema {
    const { properties, additionalProperties: others, patternProperties } = schema;
    if (!isRecord(properties) || Object.keys(properties).length === 0) {
      return { type: 'object', additionalProperties: this.rebuild(dictionaryValues(schema, at)) };
    }
    // The library would follow a `$ref` in anything that is passed on to it, so only names are.
    const listed: unknown[] = Array.isArray(schema.required) ? schema.required : [];
    const required = listed.filter((name) => typeof name === 'string');
    const isOpen = others !== false && schema.unevaluatedProperties !== false;
    // These stay optional: a name that `properties` lacks is often a slip in the document.
    const unlisted = required.filter((name) => isOpen && !Object.hasOwn(properties, name));
    const members = { ...Object.fromEntries(unlisted.map((name) => [name, true])), ...properties };
    // Without an index signature, reading a misspelt member is an error.
    const takesMore = isOpen && !this.complete.has(at) && !this.names.isEarlierPlan;
    return {
      type: 'object',
      properties: mapValues(sortedByKey(members), (value, key) => ({
        ...this.rebuild({ value, at: pointerTo(`${at}/properties`, key) }),
        description: notesOf(value).join('\n') || undefined,
      })),
      required: required.filter((name) => !unlisted.includes(name)),
      // An index signature has to cover the named members too. Only with `any` does TypeScript still take an instance
      // of a class, or a value that is typed by an interface.
      additionalProperties: others || patternProperties ? { ...UNKNOWN } : takesMore && { tsType: 'any' },
    };
  }

  private arrayShape(schema: JsonSchema, at: string): JsonSchema {
    // Earlier releases took every list of positions for a bounded one.
    const { positions, rest: others } = elementSchemas(
      this.names.isEarlierPlan ? { ...schema, maxItems: 0 } : schema,
      at,
    );
    const items = positions.map((position) => this.rebuild(position));
    const rest = others && this.rebuild(others);
    if (items.length === 0) return { type: 'array', items: rest };
    const tuple = (length: number): JsonSchema => {
      if (length === 0) return { tsType: '[]' };
      const end = rest && length === items.length ? { additionalItems: rest } : { maxItems: length };
      return { type: 'array', items: items.slice(0, length), minItems: length, ...end };
    };
    // The library's own union of lengths lacks its parentheses inside an array.
    const least = typeof schema.minItems === 'number' ? schema.minItems : items.length;
    const lengths = [...items.keys()].filter((length) => length >= least);
    return union([...lengths, items.length].map(tuple));
  }

  private leadsTo(alias: string, { value, at }: Located, seen: Set<string>): boolean {
    if (at === alias) return true;
    if (!isRecord(value) || seen.has(at)) return false;
    seen.add(at);
    const next = ['allOf', 'anyOf', 'oneOf'].flatMap((keyword) => listedSchemas(value, at, keyword));
    if (typeof value.$ref === 'string') next.push(this.service.target(value.$ref, at));
    return next.some((part) => this.leadsTo(alias, part, seen));
  }
}

/** The order of a JSON object's members means nothing, so it must not change the output. */
export function sortedByKey(members: Record<string, unknown>): Record<string, unknown> {
  return Object.fromEntries(Object.entries(members).sort(([first], [second]) => (first < second ? -1 : 1)));
}

function isUnknown(schema: JsonSchema): boolean {
  return schema.tsType === 'unknown';
}

function union(members: JsonSchema[]): JsonSchema {
  return members.length > 1 ? { anyOf: members } : (members[0] ?? { tsType: 'never' });
}

function literal(value: unknown): string {
  return typeof value === 'string' ? quoted(value) : JSON.stringify(value);
}

function notesOf(schema: unknown): string[] {
  if (!isRecord(schema)) return [];
  const description = nonBlankText(schema.description);
  return [...(description ? [commentText(description)] : []), ...(schema.deprecated === true ? ['@deprecated'] : [])];
}

function declaration(name: string, type: string): string {
  const isOneObject = type.startsWith('{\n') && type.indexOf('\n}') === type.length - 2;
  if (isOneObject) return `export interface ${name} ${type}`;
  return `export type ${name} =${type.startsWith('\n') ? '' : ' '}${type};`;
}

import type { compile } from 'json-schema-to-typescript';
import { type JsonSchema, mapValues } from '../describe/json-schema.js';
import { isRecord } from '../protocol/messages.js';
import { pointerTo } from '../protocol/pointer.js';
import { kindOf, type Located, nonBlankText, type Service } from './service.js';
import { commentText, docComment, type NameScope, pascalCase, quoted } from './source-text.js';

const TYPES = new Set<unknown>(['string', 'number', 'integer', 'boolean', 'null', 'array', 'object']);
const UNKNOWN = { tsType: 'unknown' };
const MAX_DEPTH = 100;

/**
 * Writes TypeScript types for a document's schemas. Each schema is rebuilt before json-schema-to-typescript sees it,
 * because that library would fetch references, name types after titles, and paste any `tsType` as code.
 */
export class TypeWriter {
  private readonly named = new Map<string, Located & { name: string }>();
  private readonly hoisted: string[] = [];

  constructor(
    private readonly service: Service,
    private readonly scope: NameScope,
    private readonly compiler: typeof compile,
  ) {}

  /** The name of the type for a schema that others refer to. */
  nameOf(schema: Located): string {
    const known = this.named.get(schema.at);
    if (known) return known.name;
    const key = schema.at.split('/').findLast((token) => !/^(\d+|schema|items)$/.test(token)) ?? '';
    const name = this.scope.claim(pascalCase(key.replace(/~[01]/g, ' '), 'Schema'));
    this.named.set(schema.at, { ...schema, name });
    return name;
  }

  /** Returns a type to write inline. A type of several lines is declared separately, under a name based on `hint`. */
  async typeOf(schema: Located, hint: string): Promise<string> {
    const type = await this.print(this.rebuild(schema, 0));
    if (!type.includes('\n')) return type;
    const name = this.scope.claim(hint);
    this.hoisted.push(declaration(name, type));
    return name;
  }

  /** Every type that was named so far, and those that they refer to. */
  async declarations(): Promise<string[]> {
    const written: string[] = [];
    for (const schema of this.named.values()) {
      const type = await this.print(this.rebuild(schema, 0, schema.at));
      written.push(docComment(notesOf(schema.value)) + declaration(schema.name, type));
    }
    return [...written, ...this.hoisted];
  }

  private async print(schema: JsonSchema): Promise<string> {
    if (typeof schema.tsType === 'string') return schema.tsType;
    const style = { singleQuote: true, printWidth: 120, bracketSpacing: true };
    const source = await this.compiler(schema, 'T', { bannerComment: '', style, additionalProperties: false });
    return source
      .trim()
      .replace(/^[^]*?^export (interface T|type T =) ?/m, '')
      .replace(/;$/, '');
  }

  /**
   * `alias` is the pointer of the named schema being declared. A direct reference back to it is dropped, because
   * TypeScript forbids a type alias that is defined by itself.
   */
  private rebuild({ value, at }: Located, depth: number, alias?: string): JsonSchema {
    if (value === undefined || value === true) return { ...UNKNOWN };
    if (value === false) return { tsType: 'never' };
    if (!isRecord(value)) throw this.service.fault(at, `expected a schema, found ${kindOf(value)}`);
    if (isRecord(value.not) && Object.keys(value.not).length === 0) return { tsType: 'never' };
    if (depth > MAX_DEPTH) throw this.service.fault(at, `schemas are nested more than ${MAX_DEPTH} deep`);

    const parts = [this.ownShape(value, at, depth)];
    if (typeof value.$ref === 'string') {
      const target = this.service.target(value.$ref, at);
      if (alias === undefined || !this.leadsTo(alias, target, new Set())) parts.push({ tsType: this.nameOf(target) });
    }
    for (const keyword of ['allOf', 'anyOf', 'oneOf']) {
      const members = membersOf(value, at, keyword).map((member) => this.rebuild(member, depth + 1, alias));
      if (keyword === 'allOf') parts.push(...members);
      else if (members.length > 0 && !members.some(isUnknown)) parts.push({ anyOf: members });
    }
    const known = parts.filter((part) => !isUnknown(part));
    // Beside other parts, a bare "object" adds nothing but an index signature that hides misspelt members.
    if (known.length > 1 && value.type === 'object' && !value.properties && !value.additionalProperties) known.shift();
    const shape = known.length > 1 ? { allOf: known } : (known[0] ?? { ...UNKNOWN });
    return value.nullable === true ? { anyOf: [shape, { tsType: 'null' }] } : shape;
  }

  private ownShape(schema: JsonSchema, at: string, depth: number): JsonSchema {
    const values = 'const' in schema ? [schema.const] : schema.enum;
    if (Array.isArray(values)) return union([...new Set(values.map(literal))].map((tsType) => ({ tsType })));

    const implied = schema.properties || schema.additionalProperties ? 'object' : schema.items ? 'array' : undefined;
    const types = [schema.type ?? implied ?? []].flat();
    if (types.length === 0 || types.includes('any')) return { ...UNKNOWN };
    const shapes = types.map((type) => {
      if (!TYPES.has(type)) throw this.service.fault(`${at}/type`, `${kindOf(type)} is no type of JSON Schema`);
      if (type === 'object') return this.objectShape(schema, at, depth + 1);
      return type === 'array'
        ? this.arrayShape(schema, at, depth + 1)
        : { tsType: type === 'integer' ? 'number' : type };
    });
    return union(shapes);
  }

  private objectShape(schema: JsonSchema, at: string, depth: number): JsonSchema {
    const { properties, required, additionalProperties: others, patternProperties } = schema;
    if (!isRecord(properties) || Object.keys(properties).length === 0) {
      const patterns = isRecord(patternProperties) ? Object.keys(patternProperties) : [];
      if (patterns.length === 1 && !others) {
        const value = (patternProperties as JsonSchema)[patterns[0]];
        const member = this.rebuild({ value, at: pointerTo(`${at}/patternProperties`, patterns[0]) }, depth);
        return { type: 'object', additionalProperties: member };
      }
      const value = patternProperties ? true : others;
      return { type: 'object', additionalProperties: this.rebuild({ value, at: `${at}/additionalProperties` }, depth) };
    }
    return {
      type: 'object',
      properties: mapValues(sortedByKey(properties), (value, key) => ({
        ...this.rebuild({ value, at: pointerTo(`${at}/properties`, key) }, depth),
        description: notesOf(value).join('\n') || undefined,
      })),
      required: Array.isArray(required) ? required : [],
      // An index signature has to cover the named members too.
      additionalProperties: others || patternProperties ? { ...UNKNOWN } : false,
    };
  }

  private arrayShape(schema: JsonSchema, at: string, depth: number): JsonSchema {
    const positions = membersOf(schema, at, schema.prefixItems ? 'prefixItems' : 'items');
    if (positions.length === 0) {
      const value = Array.isArray(schema.items) ? true : schema.items;
      return { type: 'array', items: this.rebuild({ value, at: `${at}/items` }, depth) };
    }
    const items = positions.map((position) => this.rebuild(position, depth));
    const restKey = schema.prefixItems ? 'items' : 'additionalItems';
    const rest = schema[restKey] && this.rebuild({ value: schema[restKey], at: `${at}/${restKey}` }, depth);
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
    const next = ['allOf', 'anyOf', 'oneOf'].flatMap((keyword) => membersOf(value, at, keyword));
    if (typeof value.$ref === 'string') next.push(this.service.target(value.$ref, at));
    return next.some((part) => this.leadsTo(alias, part, seen));
  }
}

/** The order of a JSON object's members means nothing, so it must not change the output. */
export function sortedByKey(members: Record<string, unknown>): Record<string, unknown> {
  return Object.fromEntries(Object.entries(members).sort(([first], [second]) => (first < second ? -1 : 1)));
}

function membersOf(schema: JsonSchema, at: string, keyword: string): Located[] {
  const members = schema[keyword];
  return Array.isArray(members)
    ? members.map((value: unknown, index) => ({ value, at: `${at}/${keyword}/${index}` }))
    : [];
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

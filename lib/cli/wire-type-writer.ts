import type { JsonSchema } from '../describe/json-schema.js';
import { isRecord } from '../protocol/messages.js';
import { keysOfPointer, pointerTo } from '../protocol/pointer.js';
import type { NamedType, TypeNode } from '../protocol/types-file/format.js';
import type { WireMethod } from '../protocol/types-file/wire-types.js';
import {
  declaredTypesOf,
  dictionaryValues,
  elementSchemas,
  listedSchemas,
  reachedSchemas,
  type TypeMark,
  typeMarkOf,
} from './schema-reading.js';
import type { DocumentSignature, Located, Service } from './service.js';
import { NameScope, pascalCase } from './source-text.js';

const ANYTHING: TypeNode = { kind: 'unknown' };
const SCALAR_KINDS = { Date: 'date', bigint: 'bigint', Uint8Array: 'bytes' } as const;
/** Unions inside an `allOf` multiply. */
const MAX_BRANCHES = 10_000;

/** Schemas that all hold for one value. Only their own keywords count: references and combinations are resolved. */
interface Conjunction {
  parts: Located<JsonSchema>[];
  /** The place that the last `$ref` on the way led to. */
  referred?: string;
}

/** Turns the schemas that `x-type` marks into the data by which a client revives results and encodes arguments. */
export class WireTypeWriter {
  readonly named: NamedType[] = [];
  private readonly names = new Map<string, string>();
  private readonly scope = new NameScope();
  private readonly marks = new Map<string, TypeMark[]>();

  constructor(private readonly service: Service) {}

  /** Gives `undefined` for a method whose values are all plain JSON. */
  method(key: string, signatures: DocumentSignature[]): WireMethod | undefined {
    const sent = signatures.flatMap(({ params }) => params.flatMap(({ schema }) => this.marksIn(schema)));
    const encodes = sent.length > 0 || undefined;
    const results = signatures.flatMap(({ result }) => result ?? []);
    const result = results.some((schema) => this.marksIn(schema).length > 0)
      ? unionNode(results.map((schema) => this.node([schema], results.length > 1)))
      : undefined;
    return (encodes ?? result) && { key, encodes, result };
  }

  private marksIn(schema: Located): TypeMark[] {
    let marks = this.marks.get(schema.at);
    if (!marks) {
      marks = [...reachedSchemas(this.service, [schema]).values()].flatMap((value) => typeMarkOf(value) ?? []);
      this.marks.set(schema.at, marks);
    }
    return marks;
  }

  /** What has nothing to revive is left out, unless the type has to be `whole`, to be told from others in a union. */
  private node(schemas: Located[], whole: boolean): TypeNode {
    if (!whole && schemas.every((schema) => this.marksIn(schema).length === 0)) return ANYTHING;
    const branches = this.combine(schemas.map((schema) => this.branches(schema, []))).flatMap((conjunction) =>
      jsonTypesOf(conjunction).map((type) => ({ conjunction, type })),
    );
    const isChoice = branches.filter(({ type }) => type !== 'null').length > 1;
    return unionNode(branches.map(({ conjunction, type }) => this.branch(conjunction, type, whole || isChoice)));
  }

  private branches({ value, at }: Located, passed: string[]): Conjunction[] {
    if (value === false || (isRecord(value) && isRecord(value.not) && Object.keys(value.not).length === 0)) return [];
    if (!isRecord(value) || passed.includes(at)) return [{ parts: [] }];
    const inner = (schema: Located): Conjunction[] => this.branches(schema, [...passed, at]);
    const factors: Conjunction[][] = [[{ parts: [{ value, at }] }], ...listedSchemas(value, at, 'allOf').map(inner)];
    for (const keyword of ['anyOf', 'oneOf']) {
      const choices = listedSchemas(value, at, keyword);
      if (choices.length > 0) factors.push(choices.flatMap(inner));
    }
    if (typeof value.$ref === 'string') {
      const target = this.service.target(value.$ref, at);
      factors.push(inner(target).map(({ parts, referred = target.at }) => ({ parts, referred })));
    }
    const orNull = value.nullable === true ? [{ parts: [{ value: { type: 'null' }, at }] }] : [];
    return [...this.combine(factors), ...orNull];
  }

  private combine(factors: Conjunction[][]): Conjunction[] {
    return factors.reduce(
      (all, factor) => {
        if (all.length * factor.length > MAX_BRANCHES) {
          throw this.service.fault(
            factor[0].parts[0]?.at ?? '',
            `its unions combine to more than ${MAX_BRANCHES} types`,
          );
        }
        return all.flatMap((first) =>
          factor.map(({ parts, referred = first.referred }) => ({ parts: [...first.parts, ...parts], referred })),
        );
      },
      [{ parts: [] }],
    );
  }

  private branch({ parts, referred }: Conjunction, type: string, whole: boolean): TypeNode {
    const mark = parts.map(({ value }) => typeMarkOf(value, type)).find(Boolean);
    if (type !== 'array' && type !== 'object') return scalarNode(parts, type, mark);
    const shaping = [...new Map(parts.filter(({ value }) => hasShape(value)).map((part) => [part.at, part])).values()];
    const build = (): TypeNode =>
      type === 'array' ? this.list(shaping, mark, whole) : this.object(shaping, mark, whole);
    if (referred === undefined) return build();

    // Only a reference can lead back to a type, so those are the ones that need a name.
    const id = JSON.stringify([type, whole, shaping.map(({ at }) => at).sort()]);
    let name = this.names.get(id);
    if (name === undefined) {
      name = this.scope.claim(pascalCase(keysOfPointer(referred).at(-1) ?? '', 'Schema'));
      this.names.set(id, name);
      this.named.push({ name, type: build() });
    }
    return { kind: 'ref', name };
  }

  private list(parts: Located<JsonSchema>[], mark: TypeMark | undefined, whole: boolean): TypeNode {
    const lists = parts.map(({ value, at }) => elementSchemas(value, at));
    const length = Math.max(0, ...lists.map(({ positions }) => positions.length));
    const at = (index: number): TypeNode =>
      this.node(
        lists.flatMap(({ positions, rest }) => positions[index] ?? rest ?? []),
        whole,
      );
    if (mark) return { kind: 'set', items: length === 0 ? at(0) : ANYTHING };
    if (length === 0) return { kind: 'array', items: at(0) };
    const least = Math.max(0, ...parts.map(({ value }) => (typeof value.minItems === 'number' ? value.minItems : 0)));
    const items = Array.from({ length }, (_, index) => at(index));
    // A server may add to a tuple, as it may to an object. In a union, the length tells tuples apart.
    const isOpen = !whole || lists.every(({ rest }) => rest);
    return { kind: 'tuple', items, required: Math.min(least, length), rest: isOpen ? at(length) : undefined };
  }

  private object(parts: Located<JsonSchema>[], mark: TypeMark | undefined, whole: boolean): TypeNode {
    const members = new Map<string, Located[]>();
    const others: Located[] = [];
    for (const { value, at } of parts) {
      const properties = Object.entries(isRecord(value.properties) ? value.properties : {});
      for (const [name, member] of properties) {
        members.set(name, [...(members.get(name) ?? []), { value: member, at: pointerTo(`${at}/properties`, name) }]);
      }
      others.push(...[dictionaryValues(value, at)].filter((schema) => isRecord(schema.value)));
    }
    if (mark) {
      const keys = parts.map(({ value, at }) => ({ value: value.propertyNames, at: `${at}/propertyNames` }));
      return { kind: 'map', keys: this.node(keys, whole), values: this.node(others, whole) };
    }
    const rest = others.length > 0 ? this.node(others, whole) : undefined;
    const required = parts.flatMap(({ value }) => (Array.isArray(value.required) ? (value.required as unknown[]) : []));
    const patterns = parts.flatMap(({ value: { additionalProperties, patternProperties } }) =>
      isRecord(patternProperties) && !additionalProperties ? Object.keys(patternProperties) : [],
    );
    return {
      kind: 'object',
      // The description does not say whether it is a class, whose members `@Exclude` may leave out.
      className: '',
      members: [...members]
        .sort(([first], [second]) => (first < second ? -1 : 1))
        .map(([name, schemas]) => ({
          name,
          optional: required.includes(name) ? undefined : (true as const),
          type: this.node(schemas, whole),
        }))
        .filter(({ type }) => whole || rest !== undefined || type !== ANYTHING),
      others: rest,
      keyPattern: rest && patterns.length === 1 ? usablePattern(patterns[0]) : undefined,
    };
  }
}

function hasShape(schema: JsonSchema): boolean {
  const keywords = 'items prefixItems minItems properties additionalProperties patternProperties required x-type';
  return keywords.split(' ').some((keyword) => keyword in schema);
}

function valuesOf(schema: JsonSchema): unknown[] | undefined {
  return 'const' in schema ? [schema.const] : Array.isArray(schema.enum) ? schema.enum : undefined;
}

function jsonTypeOf(value: unknown): string {
  return value === null ? 'null' : Array.isArray(value) ? 'array' : typeof value;
}

/** The JSON types that every part allows, or `any`. */
function jsonTypesOf({ parts }: Conjunction): string[] {
  const [first = ['any'], ...others] = parts.flatMap(({ value }) => {
    const declared = declaredTypesOf(value);
    const types = valuesOf(value)?.map(jsonTypeOf) ?? (declared.length > 0 ? declared : undefined);
    return types ? [types] : [];
  });
  return [...new Set(first)].filter((type) => others.every((types) => types.includes(type)));
}

function scalarNode(parts: Located<JsonSchema>[], type: string, mark: TypeMark | undefined): TypeNode {
  if (mark) return { kind: SCALAR_KINDS[mark as keyof typeof SCALAR_KINDS] };
  if (type === 'any') return ANYTHING;
  if (type === 'null') return { kind: 'null' };
  const [values, ...others] = parts.map(({ value }) => valuesOf(value)).filter((each) => each !== undefined);
  if (values) {
    const shared = values.filter((value) => typeof value === type && others.every((other) => other.includes(value)));
    return { kind: 'enum', values: shared as string[] };
  }
  if (type !== 'string') return { kind: type as 'number' | 'boolean' };
  return { kind: 'string', pattern: parts.map(({ value }) => usablePattern(value.pattern)).find(Boolean) };
}

function usablePattern(pattern: unknown): string | undefined {
  try {
    return typeof pattern === 'string' && new RegExp(pattern, 'u') ? pattern : undefined;
  } catch {
    return undefined;
  }
}

function unionNode(branches: TypeNode[]): TypeNode {
  const flat = branches.flatMap((branch) => (branch.kind === 'union' ? branch.of : [branch]));
  const distinct = [...new Map(flat.map((branch) => [JSON.stringify(branch), branch])).values()];
  return distinct.length > 1 ? { kind: 'union', of: distinct } : (distinct[0] ?? { kind: 'never' });
}

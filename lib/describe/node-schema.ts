import type { MethodDescription } from '../dispatch/methods/method-description.js';
import { isRecord } from '../protocol/messages.js';
import type { Comment, NamedType, ObjectNode, TupleNode, TypeNode } from '../protocol/types-file/format.js';
import type { ResolvedNode, TypesFile } from '../protocol/types-file/types-file.js';
import type { Class } from '../protocol/types.js';
import type { Direction } from '../validation/standard-json-schema.js';
import { wireKey } from './dto-schema.js';
import { enumOf, intersect, type JsonSchema, orNull } from './json-schema.js';
import type { SchemaCatalog } from './schema-catalog.js';

/** Turns the types of one method's params or result, as the types file has them, into JSON Schema. */
export class NodeSchemas {
  constructor(
    private readonly catalog: SchemaCatalog,
    private readonly file: TypesFile,
    private readonly direction: Direction,
    private readonly classOf?: MethodDescription['classOf'],
  ) {}

  of(node: TypeNode): JsonSchema {
    // This drops the keywords that are undefined, which would otherwise count as present.
    return intersect(this.keywords(node));
  }

  private keywords(node: TypeNode): JsonSchema {
    switch (node.kind) {
      case 'unknown':
      case 'unreadable':
        return {};
      case 'never':
        return { not: {} };
      case 'null':
      case 'undefined':
        return { type: 'null' };
      case 'boolean':
        return { type: 'boolean' };
      case 'string': {
        const { minLength, maxLength, pattern, format } = node;
        return { type: 'string', minLength, maxLength, pattern, format };
      }
      case 'number':
        return { type: node.integer ? 'integer' : 'number', minimum: node.minimum, maximum: node.maximum };
      case 'bigint': {
        // JSON Schema has no bounds for a number that is written as text.
        const bounds = { 'x-minimum': node.minimum, 'x-maximum': node.maximum };
        return { type: 'string', pattern: '^-?\\d+$', 'x-type': 'bigint', ...bounds };
      }
      case 'date':
        return { type: 'string', format: 'date-time', 'x-type': 'Date' };
      case 'bytes':
        return { type: 'string', contentEncoding: 'base64', 'x-type': 'Uint8Array' };
      case 'enum':
        return enumOf(node.values);
      case 'array':
      case 'set': {
        // A Set has no `uniqueItems`: params may repeat an element, and two objects of a result may be equal as JSON.
        const { kind, items, minItems, maxItems } = node;
        return { type: 'array', items: this.of(items), minItems, maxItems, ...(kind === 'set' && { 'x-type': 'Set' }) };
      }
      case 'tuple':
        return this.tuple(node);
      case 'map': {
        const keys = this.of(node.keys);
        const propertyNames = Object.keys(keys).every((keyword) => keyword === 'type') ? undefined : keys;
        return { type: 'object', propertyNames, additionalProperties: this.member(node.values), 'x-type': 'Map' };
      }
      case 'object':
        return this.ruledClass(node) ?? this.object(node);
      case 'union':
        return this.union(node.of);
      case 'toJSON':
        return this.of(node.of);
      case 'ref':
        return this.named(this.file.named(node.name));
    }
  }

  private named(named: NamedType): JsonSchema {
    const differsByDirection = (node: ResolvedNode): boolean =>
      node.kind === 'object' &&
      (node.ruledMembers !== undefined || this.ruledClassOf(node) !== undefined || this.catalog.refusesUnknownMembers);
    return (
      this.ruledClass(this.file.resolve(named.type), named) ??
      this.catalog.namedSchema(named, this.direction, {
        isSameInBothDirections: () => !this.file.contains(named.type, differsByDirection),
        build: () => intersect(this.of(named.type), commentKeywords(named)),
      })
    );
  }

  private tuple({ items, required, rest }: TupleNode): JsonSchema {
    const others = rest && this.of(rest);
    // JSON has `null` for an optional element that is `undefined`.
    const elements = items.map((item, index) => this.of(index < required ? item : this.orNull(item)));
    return {
      type: 'array',
      ...(items.length > 0 ? { items: elements, additionalItems: others } : { items: others }),
      minItems: required,
      maxItems: rest ? undefined : items.length,
    };
  }

  private orNull(node: TypeNode): TypeNode {
    if (this.file.branches(node).some(({ kind }) => kind === 'null' || kind === 'unknown')) return node;
    return { kind: 'union', of: [...(node.kind === 'union' ? node.of : [node]), { kind: 'null' }] };
  }

  private object({ members, others, keyPattern }: ObjectNode): JsonSchema {
    const properties = members.map((member) => [
      member.name,
      intersect(this.member(member.type), { ...commentKeywords(member), default: member.default }),
    ]);
    const required = members.filter(({ optional, type }) => !optional && !this.takesUndefined(type));
    const indexed = others && this.member(others);
    // A result stays open, so that a server can add to it without breaking a caller that validates.
    const unknown = this.direction === 'input' && this.catalog.refusesUnknownMembers ? false : undefined;
    return {
      type: 'object',
      properties: properties.length > 0 ? Object.fromEntries(properties) : undefined,
      required: required.length > 0 ? required.map(({ name }) => name) : undefined,
      patternProperties: indexed && keyPattern !== undefined ? { [keyPattern]: indexed } : undefined,
      additionalProperties: indexed && keyPattern === undefined ? indexed : unknown,
    };
  }

  /** JSON leaves out a member that is `undefined`, where it writes `null` for a result or an element. */
  private member(node: TypeNode): JsonSchema {
    if (!this.takesUndefined(node)) return this.of(node);
    const branches = node.kind === 'union' ? node.of : this.file.branches(node);
    return this.union(branches.filter(({ kind }) => kind !== 'undefined'));
  }

  private takesUndefined(node: TypeNode): boolean {
    return this.file.branches(node).some(({ kind }) => kind === 'undefined');
  }

  private union(branches: TypeNode[]): JsonSchema {
    const others = branches.filter(({ kind }) => kind !== 'null' && kind !== 'undefined').map((node) => this.of(node));
    const isNullable = others.length < branches.length;
    if (others.length > 1) return { anyOf: isNullable ? [...others, { type: 'null' }] : others };
    if (others.length === 0) return isNullable ? { type: 'null' } : { not: {} };
    return isNullable ? orNull(others[0]) : others[0];
  }

  /** In params, class-validator's rules decide where a class has any, so they are what is described. */
  private ruledClass(node: ResolvedNode, named?: NamedType): JsonSchema | undefined {
    const type = this.direction === 'input' ? this.ruledClassOf(node) : undefined;
    if (!type) return undefined;
    const reference = this.catalog.schemaOf(type, 'input');
    this.addComments(reference, node, named);
    return reference;
  }

  private ruledClassOf(node: TypeNode): Class | undefined {
    return node.kind === 'object' && (node.ruledMembers || node.isCompiled) ? this.classOf?.(node) : undefined;
  }

  /** Adds the file's doc comments to a class's schema, and to those of the classes inside it. Decorators come first. */
  private addComments(schema: unknown, node: TypeNode, named?: NamedType, seen = new Set<unknown>()): void {
    if (!isRecord(schema) || seen.has(schema)) return;
    if (node.kind === 'ref') {
      const target = this.file.named(node.name);
      return this.addComments(schema, target.type, target, seen);
    }
    if (node.kind === 'union') return node.of.forEach((branch) => this.addComments(schema, branch, undefined, seen));
    if (node.kind === 'array' || node.kind === 'set')
      return this.addComments(schema.items, node.items, undefined, seen);
    if (node.kind === 'date' && schema.format === 'date-time') schema['x-type'] = 'Date';
    if (node.kind !== 'object') return;
    const type = this.ruledClassOf(node);
    const component = type && this.catalog.inputComponent(type);
    if (!component || seen.has(component)) return;
    seen.add(component);
    if (named) Object.assign(component, intersect(commentKeywords(named), component));
    const properties = (component.properties ?? {}) as Record<string, JsonSchema>;
    for (const member of node.members) {
      const key = wireKey(type, member.name, 'input');
      if (key === undefined || !Object.hasOwn(properties, key)) continue;
      properties[key] = intersect(commentKeywords(member), properties[key]);
      this.addComments(properties[key], member.type, undefined, seen);
    }
  }
}

function commentKeywords({ description, deprecated }: Comment): JsonSchema {
  return { description, deprecated };
}

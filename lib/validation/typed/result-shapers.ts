import { isRecord } from '../../protocol/messages.js';
import type { ObjectNode, TypeNode } from '../../protocol/types-file/format.js';
import { tagOf } from '../../protocol/types-file/scalars.js';
import type { ResolvedNode, TypesFile } from '../../protocol/types-file/types-file.js';
import { isPlain } from '../../runtime/plain-data.js';
import { isDtoValue } from '../dto-check.js';
import { defineMember, type JsonObject } from './container-checks.js';
import { copyInstance, prepareForSerialiser, withShapedJson } from './instance-copies.js';
import { asBuffer } from './scalar-checks.js';
import { hasToJson } from './typed-checks.js';
import { findTag } from './union-tag.js';

/** The copies that are made or being made of one result's objects, by type. Only types that hold themselves use it. */
type Copies = { byType?: Map<ObjectNode, Map<object, object>> };
type Shaper = (value: unknown, copies: Copies) => unknown;

const AS_IT_IS: Shaper = (value) => value;

/**
 * Makes results ready for interceptors, without changing the handler's own objects. Bytes become a `Buffer`, the only
 * kind that `ClassSerializerInterceptor` keeps. With `strips`, members that the type does not declare are left out.
 */
export class ResultShapers {
  private readonly compiled = new Map<ResolvedNode, Shaper>();
  /** The types that are being compiled, outermost first. */
  private readonly open: ResolvedNode[] = [];
  private readonly recursive = new Set<ResolvedNode>();

  constructor(
    private readonly file: TypesFile,
    private readonly strips: boolean,
  ) {}

  /** Returns `undefined` for a type whose values go on as they are. */
  shaperOf(type: TypeNode): ((result: unknown) => unknown) | undefined {
    if (this.strips && this.file.resolve(type).kind === 'undefined') return () => undefined;
    const shape = this.of(type);
    return shape === AS_IT_IS ? undefined : (result) => shape(result, {});
  }

  private of(type: TypeNode): Shaper {
    const node = this.file.resolve(type);
    const known = this.compiled.get(node);
    const index = known ? this.open.indexOf(node) : -1;
    if (index >= 0) for (const part of this.open.slice(index)) this.recursive.add(part);
    if (known) return known;
    if (!this.strips && !this.file.contains(node, (part) => part.kind === 'bytes' && !part.isBuffer)) return AS_IT_IS;
    this.compiled.set(node, (value, copies) => shape(value, copies));
    this.open.push(node);
    const shape: Shaper = this.compile(node);
    this.open.pop();
    this.compiled.set(node, shape);
    return shape;
  }

  private compile(node: ResolvedNode): Shaper {
    switch (node.kind) {
      case 'bytes':
        return (value) => (tagOf(value) === 'Uint8Array' ? asBuffer(value as Uint8Array) : value);
      case 'array':
      case 'set':
        return listShaper([], this.of(node.items));
      case 'tuple':
        return listShaper(
          node.items.map((item) => this.of(item)),
          node.rest ? this.of(node.rest) : undefined,
        );
      case 'map':
        return mapShaper(this.of(node.values));
      case 'object':
        return this.objectShaper(node);
      case 'union':
        return this.unionShaper(this.file.branches(node));
      case 'toJSON': {
        const shape = this.of(node.of);
        if (shape === AS_IT_IS || !this.strips) return AS_IT_IS;
        return (value, copies) =>
          hasToJson(value)
            ? withShapedJson(copyInstance(value), value, (json) => shape(json, {}))
            : shape(value, copies);
      }
      default:
        return AS_IT_IS;
    }
  }

  private objectShaper(node: ObjectNode): Shaper {
    const members = node.members.map(({ name, type }) => ({
      name,
      shape: this.of(type),
      isInherited: name in Object.prototype,
    }));
    const declared = new Set(members.map(({ name }) => name));
    const other = node.others ? this.of(node.others) : this.strips ? undefined : AS_IT_IS;
    const keyPattern = node.keyPattern === undefined || !this.strips ? undefined : new RegExp(node.keyPattern, 'u');
    const isRecursive = this.recursive.has(node);
    const shapeObject: Shaper = (value, copies) => {
      if (!isDtoValue(value)) return value;
      const made = isRecursive ? copiesOf(node, copies) : undefined;
      if (made?.has(value)) return made.get(value);
      const isInstance = !isPlain(value);
      const copy = (isInstance ? Object.create(Object.getPrototypeOf(value) as object | null) : {}) as JsonObject;
      made?.set(value, copy);
      for (const { name, shape, isInherited } of members) {
        // A getter runs on the original, which has all that it reads.
        const member = isInherited && !Object.hasOwn(value, name) ? undefined : (value as JsonObject)[name];
        if (member === undefined) continue;
        if (isInherited || (isInstance && name in copy)) defineMember(copy, name, shape(member, copies));
        else copy[name] = shape(member, copies);
      }
      for (const key of other ? Object.keys(value) : []) {
        if (!declared.has(key) && (keyPattern?.test(key) ?? true))
          defineMember(copy, key, other!((value as JsonObject)[key], copies));
      }
      if (isInstance && !other) prepareForSerialiser(copy, value, declared, node.className);
      return hasToJson(value) ? withShapedJson(copy, value, (json) => shapeJson(json, value)) : copy;
    };
    // What a `toJSON` returns is written as it is, even if it has a `toJSON` of its own.
    const shapeJson = (json: unknown, owner: object): unknown =>
      shapeObject(
        json === owner || (isRecord(json) && hasToJson(json)) ? { ...(json as object), toJSON: undefined } : json,
        {},
      );
    return shapeObject;
  }

  /** Of several objects that a value could be, it is the one of its tag, or the one that declares most of what it has. */
  private unionShaper(branches: ResolvedNode[]): Shaper {
    if (branches.every((branch) => this.of(branch) === AS_IT_IS)) return AS_IT_IS;
    const shaperFor = (...kinds: string[]): Shaper | undefined => {
      const fitting = branches.filter(({ kind }) => kinds.includes(kind));
      return fitting.length > 1 ? this.mergedShaper(fitting) : fitting[0] && this.of(fitting[0]);
    };
    const objects = branches.filter((branch) => branch.kind === 'object');
    const shapers = objects.map((branch) => this.of(branch));
    const tag = findTag(this.file, objects);
    const [list, map, json] = [shaperFor('array', 'set', 'tuple'), shaperFor('map'), shaperFor('toJSON')];
    const bytes = shaperFor('bytes') ?? AS_IT_IS;
    return (value, copies) => {
      if (Array.isArray(value) || tagOf(value) === 'Set') return (list ?? AS_IT_IS)(value, copies);
      if (!isDtoValue(value)) return bytes(value, copies);
      if (json && hasToJson(value)) return json(value, copies);
      if (map && (tagOf(value) === 'Map' || objects.length === 0)) return map(value, copies);
      const indexes = tag?.branches.get((value as JsonObject)[tag.name]) ?? [...objects.keys()];
      const fits = indexes.length > 1 ? indexes.map((index) => fitOf(objects[index], value as JsonObject)) : [0];
      return (shapers[indexes[fits.indexOf(Math.max(...fits))]] ?? json ?? AS_IT_IS)(value, copies);
    };
  }

  /** For `A[] | B[]` and the like, each element may be of any of the types inside. */
  private mergedShaper(branches: ResolvedNode[]): Shaper {
    const inside = branches.flatMap((branch): TypeNode[] => {
      if (branch.kind === 'tuple') return branch.rest ? [...branch.items, branch.rest] : branch.items;
      return 'items' in branch
        ? [branch.items]
        : 'of' in branch
          ? [branch.of].flat()
          : branch.kind === 'map'
            ? [branch.values]
            : [];
    });
    const union: TypeNode = { kind: 'union', of: inside };
    const { kind } = branches[0];
    // It is compiled on first use, since a type such as JSON's own holds itself through these branches.
    let shape: Shaper | undefined;
    const inner: Shaper = (value, copies) => (shape ??= this.of(union))(value, copies);
    if (kind === 'toJSON') return (value, copies) => (shape ??= this.of({ kind, of: union }))(value, copies);
    return kind === 'map' ? mapShaper(inner) : kind === 'bytes' ? this.of(branches[0]) : listShaper([], inner);
  }
}

/** Without `rest`, further elements are left out. */
function listShaper(items: Shaper[], rest: Shaper | undefined): Shaper {
  if (rest === AS_IT_IS && items.every((item) => item === AS_IT_IS)) return AS_IT_IS;
  const shapeList = (list: unknown[], copies: Copies): unknown[] =>
    (rest ? list : list.slice(0, items.length)).map((item, index) => (items[index] ?? rest)(item, copies));
  return (value, copies) => {
    if (Array.isArray(value)) return shapeList(value, copies);
    return tagOf(value) === 'Set' ? new Set(shapeList([...(value as Set<unknown>)], copies)) : value;
  };
}

/** An event that has come through a broker has an object for its `Map`. */
function mapShaper(shape: Shaper): Shaper {
  if (shape === AS_IT_IS) return AS_IT_IS;
  return (value, copies) => {
    if (!isDtoValue(value)) return value;
    const entries = tagOf(value) === 'Map' ? [...(value as Map<string, unknown>)] : Object.entries(value);
    return new Map(entries.map(([key, member]) => [key, shape(member, copies)]));
  };
}

/** A missing member counts for more than any number of those that are there. */
function fitOf({ members }: ObjectNode, value: JsonObject): number {
  return members.reduce((sum, { name, optional }) => sum + (value[name] !== undefined ? 1 : optional ? 0 : -1e6), 0);
}

function copiesOf(node: ObjectNode, copies: Copies): Map<object, object> {
  const byType = (copies.byType ??= new Map());
  return (byType.get(node) ?? byType.set(node, new Map()).get(node)) as Map<object, object>;
}

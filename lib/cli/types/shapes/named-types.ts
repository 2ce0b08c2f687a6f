import { createHash } from 'node:crypto';
import { freeName } from '../../../describe/json-schema.js';
import type { NamedType, TypeNode } from '../../../protocol/types-file/format.js';
import { sortedBy } from '../order.js';
import { type Definition, type Definitions, eachPart, mapParts } from './definitions.js';
import { normalUnion } from './unions.js';

/** Turns the definitions that some roots reach into the file's `types`: merged, named and sorted. */
export class TypeCatalog {
  private readonly names = new Map<Definition, string>();

  constructor(
    private readonly definitions: Definitions,
    roots: TypeNode[],
  ) {
    const reached = this.reach(roots, () => true);
    for (const definition of reached) {
      // A generated client may export `type Role = Enums.Role`, which needs no second entry.
      const { type, name, description, deprecated } = definition;
      if (type.kind === 'ref' && definitions.get(type).name === name && !description && !deprecated) {
        definition.isInline ||= !definitions.get(type).isInline;
      }
    }
    // Objects first, so that a recursion through an array names the object alone.
    for (const isTurn of [({ type }: Definition) => type.kind === 'object', () => true]) {
      const recursive = [...reached].filter(
        (each) => each.isInline && isTurn(each) && this.reach([each.type], ({ isInline }) => isInline).has(each),
      );
      for (const definition of recursive) {
        definition.isInline = false;
        if (definition.name === 'Object') definition.name = 'Recursive';
      }
    }
    this.name(this.groupEqual([...reached].filter(({ isInline }) => !isInline)));
  }

  /** A type as the file has it. */
  finish(node: TypeNode, nameOf = (definition: Definition): string => this.names.get(definition)!): TypeNode {
    if (node.kind === 'ref') {
      const target = this.definitions.get(node);
      return target.isInline ? this.finish(target.type, nameOf) : { kind: 'ref', name: nameOf(target) };
    }
    if (node.kind !== 'union') return mapParts(node, (part) => this.finish(part, nameOf));
    // A reader may count on one enum at most, so references that would hide a second one are written out.
    const withEnums = node.of.filter((branch) => this.leaves(branch).some(({ kind }) => kind === 'enum'));
    const branches = node.of.flatMap((branch) =>
      withEnums.length > 1 && withEnums.includes(branch) ? this.leaves(branch) : branch,
    );
    return normalUnion(branches.map((branch) => this.finish(branch, nameOf)));
  }

  /** The entries that the finished roots refer to. */
  entries(roots: TypeNode[]): NamedType[] {
    const byName = new Map([...this.names].map(([definition, name]) => [name, definition]));
    const entries = new Map<string, NamedType>();
    const queue = [...roots];
    for (const node of queue) {
      eachPart(node, (part) => queue.push(part));
      if (node.kind !== 'ref' || entries.has(node.name)) continue;
      const { description, deprecated, type } = byName.get(node.name)!;
      const entry = { name: node.name, description, deprecated, type: this.finish(type) };
      entries.set(node.name, entry);
      queue.push(entry.type);
    }
    return sortedBy(entries.values(), ({ name }) => [name]);
  }

  /** The branches of a union through any references. A reference to anything but a union or an enum stays one. */
  private leaves(node: TypeNode): TypeNode[] {
    if (node.kind === 'union') return node.of.flatMap((branch) => this.leaves(branch));
    if (node.kind !== 'ref') return [node];
    const { type } = this.definitions.get(node);
    return ['union', 'enum', 'ref'].includes(type.kind) ? this.leaves(type) : [node];
  }

  private reach(roots: TypeNode[], mayEnter: (definition: Definition) => boolean): Set<Definition> {
    const reached = new Set<Definition>();
    const queue = [...roots];
    for (const node of queue) {
      eachPart(node, (part) => queue.push(part));
      const target = node.kind === 'ref' && this.definitions.get(node);
      if (!target || reached.has(target) || !mayEnter(target)) continue;
      reached.add(target);
      queue.push(target.type);
    }
    return reached;
  }

  /** Starts from groups of one name, and splits them until the types of each group refer to the same groups. */
  private groupEqual(all: Definition[]): Definition[][] {
    let marks = new Map(all.map((definition) => [definition, definition.name]));
    for (let count = 0; count < new Set(marks.values()).size;) {
      const before = marks;
      count = new Set(before.values()).size;
      marks = new Map(
        all.map((each) => {
          const content = [
            before.get(each),
            each.description,
            each.deprecated,
            this.finish(each.type, (target) => before.get(target)!),
          ];
          return [each, createHash('sha256').update(JSON.stringify(content)).digest('hex')];
        }),
      );
    }
    const groups = new Map<string, Definition[]>();
    for (const [definition, mark] of marks) groups.set(mark, [...(groups.get(mark) ?? []), definition]);
    return sortedBy(groups, ([mark, group]) => [group.map(originOf).sort()[0], mark]).map(([, group]) => group);
  }

  private name(groups: Definition[][]): void {
    const inResults = new Set(
      groups
        .flat()
        .filter(({ direction }) => direction === 'result')
        .map(keyOfType),
    );
    const wanted = groups.map((group) => {
      const isInput =
        group.every(({ direction }) => direction === 'params') && group.some((each) => inResults.has(keyOfType(each)));
      const name = group[0].name.normalize('NFD').replace(/\W/g, '') || 'Type';
      return { group, isInput, name: isInput ? `${name}Input` : name };
    });
    const taken = new Set<string>();
    const declared = new Set(wanted.map(({ name }) => name));
    for (const { group, name } of sortedBy(wanted, ({ isInput }) => [Number(isInput)])) {
      const free = freeName(
        name,
        (candidate) => taken.has(candidate) || (candidate !== name && declared.has(candidate)),
      );
      taken.add(free);
      for (const definition of group) this.names.set(definition, free);
    }
  }
}

/** It is the same for the two directions of a type, however each was written. */
function keyOfType(definition: Definition): string {
  return `${definition.name} ${originOf(definition)}`;
}

/** Where a type is declared, as text that sorts alike wherever the app and its packages lie. */
function originOf({ declaration }: Definition): string {
  if (!declaration) return '~';
  const [path, ...inPackages] = declaration.getSourceFile().fileName.split('/node_modules/');
  const file = inPackages.length > 0 ? `~${inPackages.at(-1)}` : ` ${path}`;
  return `${file} ${String(declaration.pos).padStart(9, '0')}`;
}

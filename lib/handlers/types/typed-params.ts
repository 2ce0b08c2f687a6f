import type { ObjectNode, ParamEntry, TypeNode, UnionNode } from '../../protocol/types-file/format.js';
import type { ResolvedNode, TypesFile } from '../../protocol/types-file/types-file.js';
import type { Class, RpcType } from '../../protocol/types.js';
import type { Check } from '../../validation/check-run.js';
import type { DtoChecks } from '../../validation/dto-check.js';
import { hasRules } from '../../validation/dto-rules.js';
import { isDtoClass } from '../../validation/type-check.js';
import { BorrowedChecks } from '../../validation/typed/borrowed-checks.js';
import { objectCheck } from '../../validation/typed/container-checks.js';
import { RuledClasses } from '../../validation/typed/ruled-classes.js';
import { TypedChecks } from '../../validation/typed/typed-checks.js';
import { withWireNames } from '../../validation/typed/wire-names.js';
import { type DeclaredMember, schemaOfClass } from '../params/declared-members.js';

/** What the types file makes of one parameter. */
export interface TypedParam {
  /** The nearest that decorator metadata could say. It is the same under every compiler. */
  type: RpcType | undefined;
  /** For the description. */
  node: TypeNode | undefined;
  /** This is missing where `type` names a class whose own rules decide. For a rest parameter, it checks one element. */
  check?: Check;
  /** For a rest parameter that is no plain array, the check of all its values. */
  checkAll?: Check;
  /** Only a param that stands for all params, or for a whole query, is asked for them. */
  members?: () => DeclaredMember[];
  isObject: boolean;
  /** How a proxy's argument differs from whole params. This is `undefined` where they could be taken for each other. */
  form?: 'object' | 'list';
}

type Checking = Pick<TypedParam, 'type' | 'node' | 'check' | 'members'>;

const SCALAR_TYPES: Record<string, RpcType | undefined> = {
  string: String,
  number: Number,
  boolean: Boolean,
  bigint: BigInt,
  date: Date,
};

/** Works out how each parameter of the types file is checked. */
export class TypedParams {
  readonly classes: RuledClasses;
  readonly borrowed: BorrowedChecks;
  private readonly checks: TypedChecks;

  constructor(
    readonly file: TypesFile,
    private readonly dtos: DtoChecks,
  ) {
    this.classes = new RuledClasses(file);
    this.borrowed = new BorrowedChecks(this.classes, dtos);
    this.checks = new TypedChecks(file, (node) => this.ruledCheck(node));
  }

  isNullable({ type, rest }: ParamEntry): boolean {
    return type !== undefined && !rest && this.file.branches(type).some(({ kind }) => kind === 'null');
  }

  /** `declared` is from decorator metadata. Returns `undefined` where that goes on deciding. */
  read(what: string, entry: ParamEntry, declared: RpcType | undefined, hasOwnPipes: boolean): TypedParam | undefined {
    const { type: node, rest } = entry;
    if (!node) return undefined;
    const branches = this.givenBranches(node);
    // A pipe that makes an instance, as of an entity from its id, takes something else than the parameter's type.
    const isMade = branches.some((branch) => branch.kind === 'object' && branch.className !== undefined);
    if (hasOwnPipes && (isMade || this.file.contains(node, ({ kind }) => kind === 'unreadable'))) return undefined;
    try {
      return rest ? this.restParam(node) : this.param(node, branches, isDtoClass(declared) ? declared : undefined);
    } catch (error) {
      throw new Error(`${what} cannot be checked: ${(error as Error).message}`, { cause: error });
    }
  }

  private param(node: TypeNode, branches: ResolvedNode[], declared: Class | undefined): TypedParam {
    const { type, node: described, check, members } = this.checkingOf(node, branches, declared);
    return { type, node: described, check, members, isObject: this.isObject(node), form: this.formOf(branches) };
  }

  private checkingOf(node: TypeNode, branches: ResolvedNode[], declared: Class | undefined): Checking {
    const only = branches.length === 1 && branches[0].kind === 'object' ? branches[0] : undefined;
    const own = only?.className === undefined ? undefined : declared;
    if (own && hasRules(own)) {
      this.classes.learn(only!, own);
      return { type: own, node: only!.ruledMembers && node };
    }
    const ruled = this.ruledType(branches);
    if (ruled) return { type: ruled, node };

    const renamed = own && withWireNames(this.file, node, own);
    const check = this.checks.checkOf(renamed?.checked ?? node);
    const members = (): DeclaredMember[] => this.membersOf(renamed ? this.givenBranches(renamed.described) : branches);
    if (!own) return { type: this.typeOf(node), node, check, members };
    // A class that was made from a schema is left to the app's pipes, if it has any.
    if (schemaOfClass(own)) return { type: own, node: undefined, check };
    const make = this.dtos.checkOf(own);
    const checkMade = renamed?.isConverted ? this.checks.checkOf(node) : undefined;
    const checkAndMake: Check = (value, run) => {
      const faults = run.count;
      const checked = check(value, run);
      const instance = run.count > faults ? undefined : make(checked, run);
      if (!checkMade || run.count > faults) return instance;
      // The instance may have private members of its own, which no caller has sent.
      const { undeclared } = run;
      run.undeclared = 'drop';
      const converted = checkMade(instance, run);
      run.undeclared = undeclared;
      return run.count > faults ? undefined : Object.assign(instance as object, converted);
    };
    return { type: undefined, node: renamed?.described ?? node, check: checkAndMake, members };
  }

  private restParam(node: TypeNode): TypedParam {
    const [list, other] = this.givenBranches(node);
    const isObject = this.isObject(node);
    if (other || list.kind !== 'array' || list.minItems !== undefined || list.maxItems !== undefined)
      return { type: undefined, node, isObject, check: (value) => value, checkAll: this.checks.checkOf(node) };
    const ruled = this.ruledType([list]);
    return {
      type: ruled ?? this.typeOf(node),
      node,
      isObject,
      check: ruled ? undefined : this.checks.checkOf(list.items),
    };
  }

  /** A class with rules, or plain lists of one. The app's `ValidationPipe` can then check it, as under a `type` option. */
  private ruledType([node, other]: ResolvedNode[], depth = 0): RpcType | undefined {
    if (!node || other || depth > 8) return undefined;
    if (node.kind === 'object') return this.classes.require(node);
    if (node.kind !== 'array' || node.minItems !== undefined || node.maxItems !== undefined) return undefined;
    const element = this.ruledType(this.file.branches(node.items), depth + 1);
    return element && [element];
  }

  private ruledCheck(node: ObjectNode): Check | undefined {
    if (node.borrowedRules) return this.borrowed.after(objectCheck(node, this.checks.checkOf), node);
    const type = this.classes.require(node);
    if (!type) return undefined;
    // Reading a class's rules takes class-validator a search of all classes, so it waits for the first call.
    let check: Check | undefined;
    const declared = new Set(node.members.map(({ name }) => name));
    return (value, run) => {
      if (run.undeclared === 'count')
        for (const key of Object.keys(Object(value) as object)) if (!declared.has(key)) run.noteUndeclared(key);
      return (check ??= this.dtos.checkOf(type))(value, run);
    };
  }

  /** The branches but `null` and `undefined`, which are dealt with before any check. */
  private givenBranches(node: TypeNode): ResolvedNode[] {
    return this.file.branches(node).filter(({ kind }) => kind !== 'null' && kind !== 'undefined');
  }

  private typeOf(type: TypeNode, isElement = false): RpcType | undefined {
    const [node, other] = this.givenBranches(type);
    if (!node || other) return undefined;
    if (node.kind === 'enum') {
      if (node.values.some((value) => typeof value === 'boolean'))
        return node.values.length === 1 ? Boolean : undefined;
      return Object.fromEntries(node.values.map((value, index) => [`member ${index}`, value as string]));
    }
    if (node.kind === 'tuple') return Array;
    if (node.kind !== 'array' && node.kind !== 'set') return SCALAR_TYPES[node.kind];
    const element = isElement ? undefined : this.typeOf(node.items, true);
    return element ? [element] : Array;
  }

  private membersOf(branches: ResolvedNode[]): DeclaredMember[] {
    const all = branches.flatMap((branch) => (branch.kind === 'object' ? branch.members : []));
    return [...new Set(all.map(({ name }) => name))].map((name) => {
      const type: UnionNode = { kind: 'union', of: all.flatMap((member) => (member.name === name ? member.type : [])) };
      return {
        name,
        type: this.typeOf(type),
        isObject: this.isObject(type),
        node: type.of.length === 1 ? type.of[0] : type,
      };
    });
  }

  private isObject(type: TypeNode, depth = 0): boolean {
    const branches = this.givenBranches(type);
    const isObject = (node: ResolvedNode): boolean =>
      node.kind === 'array' || node.kind === 'set'
        ? depth < 8 && this.isObject(node.items, depth + 1)
        : node.kind === 'object' || node.kind === 'map';
    return branches.length > 0 && branches.every(isObject);
  }

  private formOf(branches: ResolvedNode[]): TypedParam['form'] {
    if (branches.every(({ kind }) => kind === 'object' || kind === 'map')) return 'object';
    const isFlat = (node: ResolvedNode): boolean => {
      const first = 'items' in node ? [node.items].flat().at(0) : undefined;
      return !!first && this.file.branches(first).every((item) => !('items' in item) && item.kind !== 'unknown');
    };
    return branches.every(isFlat) ? 'list' : undefined;
  }
}

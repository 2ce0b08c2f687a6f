import type { ObjectNode } from '../../protocol/types-file/format.js';
import { isMinified, isRenamed, RUN_TYPES, type TypesFile } from '../../protocol/types-file/types-file.js';
import type { Class } from '../../protocol/types.js';
import { prototypeChain } from '../../runtime/lineage.js';
import { ownRules } from '../validator-storage.js';

/** What `PartialType` and its kin call their classes. A class that extends one, and adds no rule, is known by it alone. */
const MAPPED_TYPE = /^(?:Deep)?(?:Partial|Pick|Omit|Intersection)/;

/** A class's own `name` is slow to read, and each lookup reads them all. */
interface LoadedClass {
  name: string;
  type: Class;
}

/** Finds the classes whose rules decide. A data file cannot hold a class, so they are looked up among those with rules. */
export class RuledClasses {
  private readonly known = new Map<ObjectNode, Class>();
  private loaded: LoadedClass[] = [];
  private readonly writtenNames: ReadonlySet<string | undefined>;

  constructor({ data }: TypesFile) {
    this.writtenNames = new Set(data.types.map(({ type }) => (type.kind === 'object' ? type.className : undefined)));
  }

  /** Notes a class that decorator metadata has given for this type. */
  learn(node: ObjectNode, type: Class): void {
    this.known.set(node, type);
  }

  readonly find = (node: ObjectNode): Class | undefined => {
    const found = this.candidates(node);
    return found.length === 1 ? found[0] : undefined;
  };

  /** Gives `undefined` where the members' types decide. Throws if the class is in doubt, or has rules and is not loaded. */
  require(node: ObjectNode): Class | undefined {
    if (!node.ruledMembers && !node.isCompiled) return undefined;
    const found = this.candidates(node);
    const { className: name = 'A class' } = node;
    if (found.length > 1)
      throw new Error(`several classes with class-validator rules could be ${name}. Rename one of them. ${RUN_TYPES}`);
    if (found.length === 1 || node.isCompiled) return found[0];
    throw new Error(
      `${name} has class-validator rules, but is not loaded: the compiler drops an import that only a type uses. ` +
        "Import its file for its effect too, as in import './line.dto.js', or name it with @RpcParam({ type }).",
    );
  }

  private candidates(node: ObjectNode): Class[] {
    const found = this.known.has(node)
      ? [this.known.get(node)!]
      : candidatesFor(node, this.loadedClasses(), this.writtenNames);
    if (found.length === 1) this.known.set(node, found[0]);
    return found;
  }

  private loadedClasses(): LoadedClass[] {
    if (this.loaded.length !== ownRules().size)
      this.loaded = [...ownRules().keys()].flatMap((type) =>
        typeof type === 'function' ? { name: type.name, type: type as Class } : [],
      );
    return this.loaded;
  }
}

function candidatesFor(
  node: ObjectNode,
  loaded: LoadedClass[],
  writtenNames: ReadonlySet<string | undefined>,
): Class[] {
  const narrowings = [(type: Class) => hasSameMembers(type, node), (type: Class) => isOptionalAlike(type, node)];
  for (const written of [node.className ?? '', ...(node.ruledBases ?? [])]) {
    // A bundler may make `Line2` of `Line`, but not where the app has a `Line2` of its own.
    const named = loaded.filter(
      ({ name }) => name === written || (isRenamed(name, written) && !writtenNames.has(name)),
    );
    // A class of this name may be another, while the one that is meant is not loaded.
    const plausible = named.map(({ type }) => type).filter((type) => couldBe(type, node));
    if (plausible.length === 1) return plausible;
    if (plausible.length > 1)
      return narrowings.reduce((left, test) => (left.some(test) ? left.filter(test) : left), plausible);
  }
  // Without a name, members alone would give the rules of any class to a compiled one that has none.
  if (node.isCompiled) return [];
  const unnamed = loaded.filter(({ name }) => MAPPED_TYPE.test(name) || isMinified(name));
  return unnamed.map(({ type }) => type).filter((type) => narrowings.every((test) => test(type)));
}

function couldBe(type: Class, node: ObjectNode): boolean {
  const rules = rulesOf(type);
  return node.ruledMembers
    ? node.ruledMembers.every((member) => rules.has(member) || !isDeclared(node, member))
    : [...rules.keys()].every((member) => isDeclared(node, member));
}

function isDeclared({ members }: ObjectNode, name: string): boolean {
  return members.some((member) => member.name === name);
}

/** The members that have rules, each with whether it may be left out. */
function rulesOf(type: Class): Map<string, boolean> {
  const rules = new Map<string, boolean>();
  for (const { constructor } of prototypeChain(type.prototype as object)) {
    for (const { propertyName, type: kind } of ownRules().get(constructor) ?? [])
      rules.set(propertyName, rules.get(propertyName) === true || kind === 'conditionalValidation');
  }
  return rules;
}

function hasSameMembers(type: Class, node: ObjectNode): boolean {
  const { ruledMembers = node.members.map(({ name }) => name) } = node;
  const rules = rulesOf(type);
  return rules.size === ruledMembers.length && ruledMembers.every((member) => rules.has(member));
}

function isOptionalAlike(type: Class, { members }: ObjectNode): boolean {
  const rules = rulesOf(type);
  return members.every(({ name, optional = false }) => (rules.get(name) ?? optional) === optional);
}

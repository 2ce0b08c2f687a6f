import { TransformationType } from 'class-transformer';
import type { MemberEntry, ObjectNode, TypeNode } from '../../protocol/types-file/format.js';
import type { TypesFile } from '../../protocol/types-file/types-file.js';
import type { Class } from '../../protocol/types.js';
import { hasRules } from '../dto-rules.js';
import { transformerStorage } from '../transformer-storage.js';
import { isDtoClass } from '../type-check.js';

/** Of lists and unions around a class. A type such as JSON's own has no end of them. */
const MAX_DEPTH = 8;

/** A param's type as it is sent: under the names of `@Expose({ name })`, and with any value for what a decorator converts. */
interface RenamedType {
  /** It holds itself where the class does. */
  checked: TypeNode;
  /** It has `unknown` in that place, since a description needs a name to refer back. */
  described: TypeNode;
  /** Some members have their types only once the instance is made. */
  isConverted: boolean;
}

/** Covers a class without rules and those under its `@Type`s, as class-transformer does. Gives nothing if none differs. */
export function withWireNames(file: TypesFile, node: TypeNode, type: Class): RenamedType | undefined {
  const renamer = new Renamer(file, false);
  const checked = renamer.rename(node, type);
  const { hasRenamed, isConverted } = renamer;
  if (!hasRenamed && !isConverted) return undefined;
  return { checked, described: new Renamer(file, true).rename(node, type), isConverted };
}

class Renamer {
  hasRenamed = false;
  isConverted = false;
  private readonly copies = new Map<ObjectNode, TypeNode>();

  constructor(
    private readonly file: TypesFile,
    private readonly endsRecursion: boolean,
  ) {}

  rename(given: TypeNode, type: Class, depth = 0): TypeNode {
    if (depth > MAX_DEPTH) return given;
    const node = this.file.resolve(given);
    const inner = (part: TypeNode): TypeNode => this.rename(part, type, depth + 1);
    if (node.kind === 'union') return { ...node, of: node.of.map(inner) };
    if (node.kind === 'array' || node.kind === 'set') return { ...node, items: inner(node.items) };
    return node.kind === 'object' ? (this.copies.get(node) ?? this.object(node, type)) : given;
  }

  private object(node: ObjectNode, type: Class): ObjectNode {
    const copy = { ...node };
    this.copies.set(node, this.endsRecursion ? { kind: 'unknown' } : copy);
    copy.members = node.members.map((member) => this.member(member, type));
    this.copies.set(node, copy);
    return copy;
  }

  private member(member: MemberEntry, owner: Class): MemberEntry {
    const exposed = transformerStorage.findExposeMetadata(owner, member.name)?.options;
    const name = ((!exposed?.toPlainOnly || exposed.toClassOnly) && exposed?.name) || member.name;
    this.hasRenamed ||= name !== member.name;
    if (isConverted(owner, member.name)) {
      this.isConverted = true;
      return {
        ...member,
        name,
        type: this.endsRecursion && !hasTransform(owner, member.name) ? member.type : { kind: 'unknown' },
      };
    }
    const nested = nestedClass(owner, member.name);
    return { ...member, name, type: nested ? this.rename(member.type, nested) : member.type };
  }
}

function hasTransform(owner: Class, member: string): boolean {
  return transformerStorage.findTransformMetadatas(owner, member, TransformationType.PLAIN_TO_CLASS).length > 0;
}

/** `@Type(() => Boolean)` and `String` would make any value valid, so only `Number` counts. */
function isConverted(owner: Class, member: string): boolean {
  const typeFunction = transformerStorage.findTypeMetadata(owner, member)?.typeFunction;
  return hasTransform(owner, member) || (typeFunction?.length === 0 && typeFunction() === Number);
}

/** The class without rules that a member's `@Type` always gives. */
function nestedClass(owner: Class, member: string): Class | undefined {
  const typed = transformerStorage.findTypeMetadata(owner, member);
  if (!typed?.typeFunction || typed.typeFunction.length > 0 || typed.options?.discriminator) return undefined;
  const type = typed.typeFunction() as Class;
  return isDtoClass(type) && !hasRules(type) ? type : undefined;
}

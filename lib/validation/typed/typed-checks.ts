import type { ObjectNode, TypeNode } from '../../protocol/types-file/format.js';
import { type ResolvedNode, RUN_TYPES, type TypesFile } from '../../protocol/types-file/types-file.js';
import type { Check } from '../check-run.js';
import { BUILT_IN, valuesCheck } from '../type-check.js';
import { listCheck, mapCheck, objectCheck, tupleCheck } from './container-checks.js';
import { bytesCheck, checkDate, numberCheck, stringCheck } from './scalar-checks.js';
import { unionCheck } from './union-check.js';

/** Compiles the types of the types file to checks, each once. */
export class TypedChecks {
  private readonly compiled = new Map<ResolvedNode, Check>();

  /** `ruledCheck` gives the check of a class whose class-validator rules decide. Results have none. */
  constructor(
    private readonly file: TypesFile,
    private readonly ruledCheck?: (node: ObjectNode) => Check | undefined,
  ) {}

  readonly checkOf = (type: TypeNode): Check => {
    const node = this.file.resolve(type);
    if (type.kind !== 'ref' && node.kind !== 'object') return this.compile(node);
    const known = this.compiled.get(node);
    if (known) return known;
    // A type that holds itself finds this in place of its own check.
    this.compiled.set(node, (value, run) => check(value, run));
    let check: Check;
    try {
      this.compiled.set(node, (check = this.compile(node)));
    } catch (error) {
      this.compiled.clear();
      throw error;
    }
    return check;
  };

  private compile(node: ResolvedNode): Check {
    const { checkOf } = this;
    switch (node.kind) {
      case 'unknown':
        return BUILT_IN.get(Object)!;
      case 'never':
        return (_, run) => run.expect('left out');
      case 'null':
        return (value, run) => (value === null ? null : run.expect('null'));
      case 'undefined':
        return (value, run) => (value === null || value === undefined ? undefined : run.expect('null'));
      case 'boolean':
        return BUILT_IN.get(Boolean)!;
      case 'string':
        return stringCheck(node);
      case 'number':
      case 'bigint':
        return numberCheck(node);
      case 'date':
        return checkDate;
      case 'bytes':
        return bytesCheck(node.isBuffer === true);
      case 'enum':
        return valuesCheck(node.values);
      case 'array':
      case 'set':
        return listCheck(node, checkOf);
      case 'tuple':
        return tupleCheck(node, checkOf);
      case 'map':
        return mapCheck(checkOf(node.keys), checkOf(node.values));
      case 'object':
        return this.ruledCheck?.(node) ?? objectCheck(node, checkOf);
      case 'union':
        return unionCheck(this.file, node, checkOf);
      case 'toJSON': {
        const check = checkOf(node.of);
        return (value, run) => (isUnloaded(value) ? value : check(hasToJson(value) ? value.toJSON() : value, run));
      }
      case 'unreadable':
        if (!this.ruledCheck) return BUILT_IN.get(Object)!;
        throw new Error(`${node.reason} cannot cross the wire. Change the type, or give the param a schema.`);
      default:
        throw new Error(`the types file is damaged: it has a type of an unknown kind. ${RUN_TYPES}`);
    }
  }
}

/** MikroORM's `Ref` is then sent as a key, which its own `toJSON` does not give. */
function isUnloaded(value: unknown): boolean {
  const wrapper = value as { isInitialized?: unknown } | null | undefined;
  return typeof wrapper?.isInitialized === 'function' && wrapper.isInitialized() === false;
}

export function hasToJson(value: unknown): value is { toJSON(key?: string): unknown } {
  return typeof (value as { toJSON?: unknown } | null | undefined)?.toJSON === 'function';
}

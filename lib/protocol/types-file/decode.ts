import { pointerTo } from '../pointer.js';
import { BranchPicker, hasKind, needsDecoding, otherKeys, wireBranches } from './branch-picker.js';
import type { ObjectNode, TupleNode, TypeNode } from './format.js';
import { READ_SCALAR, tagOf } from './scalars.js';
import type { ResolvedNode, TypesFile } from './types-file.js';

export interface DecoderOptions {
  /** Makes Node's kind of bytes, for a type that asks for it. Without this they stay a `Uint8Array`. */
  toBuffer?: (bytes: Uint8Array) => Uint8Array;
  /** Also checks the parts of a value that need no conversion. */
  checksAll?: boolean;
}

type Converter = (value: unknown, picker: BranchPicker) => unknown;

const KEEP: Converter = (value) => value;
const EXPECTED: Partial<Record<TypeNode['kind'], string>> = {
  date: 'an ISO 8601 date',
  bigint: 'an integer in decimal text',
  bytes: 'Base64 text',
  set: 'an array',
  array: 'an array',
  tuple: 'an array',
  map: 'an object',
  object: 'an object',
  union: 'one of the types of its union',
  enum: 'one of the values of its type',
  null: 'null',
  never: 'absent',
};

/** Says where a value is not of its type. It never quotes the value, which may be a secret. */
export class TypeMismatch extends Error {
  pointer = '';
}

/** Compiles types into functions that revive parsed JSON. */
export class TypeDecoder {
  readonly #compiled = new Map<TypeNode, Converter>();

  constructor(
    readonly file: TypesFile,
    private readonly options: DecoderOptions = {},
  ) {}

  /** Gives `undefined` for a type with nothing to revive. The function throws a `TypeMismatch`. */
  compile(node: TypeNode): ((value: unknown) => unknown) | undefined {
    const convert = this.#converter(node);
    return convert === KEEP ? undefined : (value) => convert(value, new BranchPicker(this.file));
  }

  #converter(reference: TypeNode): Converter {
    const node = this.file.resolve(reference);
    const known = this.#compiled.get(node);
    if (known) return known;
    // A recursive type meets itself before it is built.
    this.#compiled.set(node, (value, picker) => built(value, picker));
    const built: Converter = this.options.checksAll || needsDecoding(this.file, node) ? this.#build(node) : KEEP;
    this.#compiled.set(node, built);
    return built;
  }

  #build(node: ResolvedNode): Converter {
    switch (node.kind) {
      case 'union':
      case 'toJSON':
      case 'undefined':
        return this.#union(wireBranches(this.file, node));
      case 'date':
      case 'bigint':
      case 'bytes': {
        const read = READ_SCALAR[node.kind];
        const toBuffer = node.kind === 'bytes' && node.isBuffer && this.options.toBuffer;
        return (value) => {
          const scalar = read(value) ?? fail(node.kind);
          return toBuffer ? toBuffer(scalar as Uint8Array) : scalar;
        };
      }
      default: {
        const convert = this.#content(node);
        return (value, picker) => (hasKind(node, value) ? convert(value, picker) : fail(node.kind));
      }
    }
  }

  /** Converts what a value holds, once the value is known to be of the right kind. */
  #content(node: ResolvedNode): Converter {
    switch (node.kind) {
      case 'array':
      case 'set': {
        const convert = this.#converter(node.items);
        return (value, picker) => {
          const items = [...(value as unknown[])].map((item, index) => convertAt(index, convert, item, picker));
          return node.kind === 'set' ? new Set(items) : items;
        };
      }
      case 'map': {
        const convert = this.#converter(node.values);
        return (value, picker) => {
          const entries =
            tagOf(value) === 'Map' ? [...(value as Map<string, unknown>)] : Object.entries(value as object);
          return new Map(entries.map(([key, item]) => [key, convertAt(key, convert, item, picker)]));
        };
      }
      case 'tuple':
        return this.#tuple(node);
      case 'object':
        return this.#object(node);
      default:
        return KEEP;
    }
  }

  #tuple({ items, required, rest }: TupleNode): Converter {
    const converters = items.map((item, index) => this.#converter(index < required ? item : orUndefined(item)));
    const convertRest = this.#converter(rest ?? { kind: 'never' });
    return (value, picker) => {
      const given = value as unknown[];
      if (given.length < required) throw new TypeMismatch(`must have ${required} or more elements`);
      return given.map((item, index) => convertAt(index, converters[index] ?? convertRest, item, picker));
    };
  }

  #object(node: ObjectNode): Converter {
    const members = node.members
      .filter(({ type }) => this.#converter(type) !== KEEP)
      .map(({ name, type, optional }) => ({ name, convert: this.#converter(optional ? orUndefined(type) : type) }));
    const convertOther = node.others ? this.#converter(node.others) : KEEP;
    return (value, picker) => {
      // An interceptor may keep the JSON, so that is copied. An instance may have private state, which a copy would lack.
      const isJson = Object.getPrototypeOf(value) === Object.prototype;
      const target = (isJson ? { ...(value as object) } : value) as Record<string, unknown>;
      const convertMember = (key: string, convert: Converter): void => {
        const member = Object.hasOwn(target, key) ? target[key] : undefined;
        // A class's member is absent under `@Exclude`, or if it is a relation that an ORM has not loaded.
        if (member === undefined && node.className !== undefined) return;
        const converted = convertAt(key, convert, member, picker);
        if (converted !== member) target[key] = converted;
      };
      for (const { name, convert } of members) convertMember(name, convert);
      if (convertOther !== KEEP) for (const key of otherKeys(node, target)) convertMember(key, convertOther);
      return target;
    };
  }

  #union(branches: ResolvedNode[]): Converter {
    const has = (kind: string): boolean => branches.some((branch) => branch.kind === kind);
    const [takesNull, takesUndefined] = [has('null') || has('unknown'), has('undefined')];
    const others = branches.filter(({ kind }) => kind !== 'null' && kind !== 'undefined');
    const converters = others.map((branch) => this.#converter(branch));
    const convert: Converter =
      others.length > 1 && converters.some((each) => each !== KEEP)
        ? (value, picker) => converters[others.indexOf(picker.pick(others, value) ?? fail('union'))](value, picker)
        : (converters[0] ?? KEEP);
    return (value, picker) => {
      if (value === null && takesNull) return null;
      return (value === null || value === undefined) && takesUndefined ? undefined : convert(value, picker);
    };
  }
}

export function orUndefined(node: TypeNode): TypeNode {
  return { kind: 'union', of: [node, { kind: 'undefined' }] };
}

function convertAt(key: string | number, convert: Converter, value: unknown, picker: BranchPicker): unknown {
  try {
    return convert(value, picker);
  } catch (error) {
    if (error instanceof TypeMismatch) error.pointer = pointerTo('', key) + error.pointer;
    throw error;
  }
}

function fail(kind: TypeNode['kind']): never {
  throw new TypeMismatch(`must be ${EXPECTED[kind] ?? `a ${kind}`}`);
}

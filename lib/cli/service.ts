import { freeName } from '../describe/json-schema.js';
import { isErrorCode, isRecord } from '../protocol/messages.js';
import { pointerTo, resolvePointer } from '../protocol/pointer.js';
import type { BundleNotes } from './document/bundle.js';
import { decodeRefText, kindOf, type Located, partsInside } from './document/parts.js';
import { SchemaRepair } from './document/schema-repair.js';
import { CommandError, Exit } from './failure.js';

export { kindOf, type Located };

export interface DocumentParam {
  name: string;
  description?: string;
  required: boolean;
  /** True for a rest param. `schema` then describes one element. */
  rest: boolean;
  schema: Located;
}

export interface DocumentSignature {
  summary?: string;
  description?: string;
  deprecated: boolean;
  byName: boolean;
  params: DocumentParam[];
  /** The schema of the result, or of each event of a subscription. A notification has none. */
  result?: Located;
  errors: { code: number; message: string; name?: string; data?: unknown }[];
  examples: { params: { name?: string; value: unknown }[]; result?: { value: unknown } }[];
}

export interface DocumentMethod {
  name: string;
  /** More than one where the method is overloaded. */
  signatures: DocumentSignature[];
  subscription?: { notification?: string; unsubscribe?: string };
}

type LocatedObject = Located<Record<string, unknown>>;

/**
 * An OpenRPC document, checked as far as the command relies on it, with its references followed. A flaw costs at most
 * the method that has it. The document is refused only where that leaves no method whole.
 */
export class Service {
  readonly title: string;
  readonly methods: DocumentMethod[] = [];
  private readonly flaws: { fault: CommandError; outcome: string }[] = [];
  private readonly repeatedNames = new Set<string>();

  constructor(
    readonly document: unknown,
    private readonly source: string,
    private readonly bundled?: BundleNotes,
  ) {
    if (!isRecord(document) || document.openrpc === undefined) {
      const hint = isRecord(document) && 'openapi' in document ? 'it is OpenAPI' : 'it has no "openrpc" member';
      throw new CommandError(Exit.File, `${source}: not an OpenRPC document: ${hint}`);
    }
    if (typeof document.openrpc !== 'string' || !document.openrpc.startsWith('1.')) {
      throw this.fault('/openrpc', `expected a version "1.x.y", found ${JSON.stringify(document.openrpc)}`);
    }
    if (!Array.isArray(document.methods)) {
      throw this.fault('/methods', `expected an array, found ${kindOf(document.methods)}`);
    }
    this.title = nonBlankText(resolvePointer(document, '/info/title')) ?? '';

    const names = new Set<string>();
    const lost: CommandError[] = [];
    for (const entry of this.elements({ value: document, at: '' }, 'methods')) {
      let outcome = 'the method is left out';
      try {
        const part = this.object(entry);
        const name = this.name(part);
        if (names.has(name)) {
          this.repeatedNames.add(name);
          throw this.fault(part.at, `a second method is named ${JSON.stringify(name)}`);
        }
        outcome = `the method ${JSON.stringify(name)} is left out`;
        this.methods.push(this.method(part, name));
        names.add(name);
      } catch (error) {
        lost.push(this.note(error, outcome));
      }
    }
    if (lost.length > 0 && this.methods.every(({ name }) => this.repeatedNames.has(name))) throw lost[0];
  }

  /** Each flaw that was found, with what it cost. */
  get warnings(): string[] {
    return [...new Set(this.flaws.map(({ fault, outcome }) => `${fault.message}; ${outcome}`))];
  }

  /** Leaves each flawed part of a schema open. After this, `target` finds whatever a schema refers to. */
  repairSchemas(): void {
    const faults: CommandError[] = [];
    let owner = '';
    const repairs = new SchemaRepair({
      document: this.document,
      lookUp: (ref, at) => this.lookUp(ref, at),
      report: (at, cause) => faults.push(this.note(this.fault(at, cause), `that schema is left open${owner}`)),
    });
    for (const method of this.methods) {
      owner = ` for the method ${JSON.stringify(method.name)}`;
      for (const schema of schemasOf(method)) schema.value = repairs.repair(schema);
    }
    owner = '';
    const components = { schemas: resolvePointer(this.document, '/components/schemas') };
    for (const schema of partsInside({ kind: 'components', value: components, at: '/components' }))
      repairs.repair(schema);
    if (faults.length > 0 && this.methods.every((method) => repairs.lostReference(schemasOf(method)))) throw faults[0];
  }

  /** Names the place in the file where it was written, which for a part from another file is not `at`. */
  fault(at: string, cause: string): CommandError {
    const [copy, origin] = [...(this.bundled?.origins ?? [])].findLast(([place]) =>
      `${at}/`.startsWith(`${place}/`),
    ) ?? ['', { file: this.source, at: '' }];
    return new CommandError(Exit.File, `${origin.file}: at ${origin.at + at.slice(copy.length) || '/'}: ${cause}`);
  }

  /** Resolves a `$ref` that was found at the pointer `at`. What other files have was copied in before. */
  target(ref: string, at: string): Located {
    const target = this.lookUp(ref, at);
    if (typeof target === 'string') throw this.fault(at, target);
    return target;
  }

  private lookUp(ref: string, at: string): Located | string {
    const quoted = JSON.stringify(ref);
    if (!ref.startsWith('#')) {
      return (
        this.bundled?.refusals.get(at) ??
        `$ref ${quoted} leads out of the document, and only a document in a file may refer to another; copy its target in`
      );
    }
    const pointer = decodeRefText(ref.slice(1));
    const value = resolvePointer(this.document, pointer);
    return value === undefined ? `$ref ${quoted} names nothing in the document` : { value, at: pointer };
  }

  private note(fault: unknown, outcome: string): CommandError {
    if (!(fault instanceof CommandError)) throw fault;
    this.flaws.push({ fault, outcome });
    return fault;
  }

  private method(part: LocatedObject, name: string): DocumentMethod {
    const subscription = this.optional(part, 'x-subscription')?.value;
    const owner = JSON.stringify(name);
    return {
      name,
      signatures: [part, ...this.list(part, 'x-overloads')].map((signature) => this.signature(signature, owner)),
      subscription: subscription && {
        notification: nonBlankText(subscription.notification),
        unsubscribe: nonBlankText(subscription.unsubscribe),
      },
    };
  }

  private signature(part: LocatedObject, owner: string): DocumentSignature {
    const subscription = this.optional(part, 'x-subscription');
    const result = subscription ? this.optional(subscription, 'event') : this.optional(part, 'result');
    const byName = part.value.paramStructure === 'by-name';
    return {
      summary: nonBlankText(part.value.summary),
      description: nonBlankText(part.value.description),
      deprecated: this.attempt(() => this.flag(part, 'deprecated'), `the method ${owner} goes without it`) ?? false,
      byName,
      params: this.params(part, byName, owner),
      result: result ? member(result, 'schema') : subscription && member(subscription, 'event'),
      errors: this.extras(part, 'errors', owner, (error) => this.error(error)),
      examples: this.extras(part, 'examples', owner, (example) => this.example(example)),
    };
  }

  /** Reads a list that the method can be called without, so that a flaw costs only its element. */
  private extras<Item>(parent: LocatedObject, key: string, owner: string, read: (part: LocatedObject) => Item): Item[] {
    const outcome = `the method ${owner} goes without it`;
    const elements = this.attempt(() => this.elements(parent, key), outcome) ?? [];
    return elements.flatMap((element) => this.attempt(() => read(this.object(element)), outcome) ?? []);
  }

  private attempt<Value>(read: () => Value, outcome: string): Value | undefined {
    try {
      return read();
    } catch (error) {
      this.note(error, outcome);
      return undefined;
    }
  }

  /** By position, a repeated name does no harm once it is told apart. By name, only one of the two can be sent. */
  private params(part: LocatedObject, byName: boolean, owner: string): DocumentParam[] {
    const params = this.list(part, 'params').map((param) => this.param(param));
    const taken = new Set(params.map(({ name }) => name));
    const seen = new Set<string>();
    return params.flatMap((param) => {
      if (!seen.has(param.name)) {
        seen.add(param.name);
        return [param];
      }
      const name = freeName(param.name, (candidate) => taken.has(candidate));
      taken.add(name);
      const fault = this.fault(`${part.at}/params`, `two params are named ${JSON.stringify(param.name)}`);
      this.note(
        fault,
        `the method ${owner} ${byName ? 'keeps the first' : `calls the later one ${JSON.stringify(name)}`}`,
      );
      return byName ? [] : [{ ...param, name }];
    });
  }

  private example(example: LocatedObject): DocumentSignature['examples'][number] {
    const answer = this.optional(example, 'result')?.value;
    return {
      params: this.list(example, 'params').map(({ value }) => ({ name: nonBlankText(value.name), value: value.value })),
      result: answer && 'value' in answer ? { value: answer.value } : undefined,
    };
  }

  private param(part: LocatedObject): DocumentParam {
    return {
      name: this.name(part),
      description: nonBlankText(part.value.description) ?? nonBlankText(part.value.summary),
      required: this.flag(part, 'required'),
      rest: this.flag(part, 'x-rest'),
      schema: member(part, 'schema'),
    };
  }

  private error({ value: { code, message, data }, at }: LocatedObject): DocumentSignature['errors'][number] {
    if (!isErrorCode(code)) throw this.fault(`${at}/code`, `expected an integer, found ${kindOf(code)}`);
    return {
      code: code as number,
      message: nonBlankText(message) ?? '',
      data,
      name: /^\/components\/errors\/(.+)/.exec(at)?.[1],
    };
  }

  private name({ value: { name }, at }: LocatedObject): string {
    if (typeof name === 'string' && name !== '') return name;
    throw this.fault(`${at}/name`, `expected a name, found ${kindOf(name)}`);
  }

  private flag(parent: LocatedObject, key: string): boolean {
    const { value, at } = member(parent, key);
    if (value === undefined || value === null || typeof value === 'boolean') return value === true;
    throw this.fault(at, `expected true or false, found ${kindOf(value)}`);
  }

  private list(parent: LocatedObject, key: string): LocatedObject[] {
    return this.elements(parent, key).map((element) => this.object(element));
  }

  private elements(parent: LocatedObject, key: string): Located[] {
    const { value, at } = member(parent, key);
    if (value === undefined || value === null) return [];
    if (!Array.isArray(value)) throw this.fault(at, `expected an array, found ${kindOf(value)}`);
    return value.map((item: unknown, index) => ({ value: item, at: pointerTo(at, index) }));
  }

  private optional(parent: LocatedObject, key: string): LocatedObject | undefined {
    return parent.value[key] === undefined ? undefined : this.object(member(parent, key));
  }

  private object({ value, at }: Located, passed: string[] = []): LocatedObject {
    if (!isRecord(value)) throw this.fault(at, `expected an object, found ${kindOf(value)}`);
    if (typeof value.$ref !== 'string') return { value, at };
    if (passed.includes(at)) throw this.fault(at, '$ref leads back to itself');
    return this.object(this.target(value.$ref, at), [...passed, at]);
  }
}

function schemasOf({ signatures }: DocumentMethod): Located[] {
  return signatures.flatMap(({ params, result }) => [
    ...params.map(({ schema }) => schema),
    ...(result ? [result] : []),
  ]);
}

export function nonBlankText(value: unknown): string | undefined {
  return typeof value === 'string' && value.trim() !== '' ? value : undefined;
}

function member({ value, at }: LocatedObject, key: string): Located {
  return { value: value[key], at: pointerTo(at, key) };
}

import { isErrorCode, isRecord } from '../protocol/messages.js';
import { pointerTo, resolvePointer } from '../protocol/pointer.js';
import { CommandError, Exit } from './failure.js';

/** A value of the document, with the pointer that leads to it. */
export interface Located<Value = unknown> {
  value: Value;
  at: string;
}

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
  errors: { code: number; message: string; name?: string }[];
  examples: { params: { name?: string; value: unknown }[]; result?: { value: unknown } }[];
}

export interface DocumentMethod {
  name: string;
  /** More than one where the method is overloaded. */
  signatures: DocumentSignature[];
  subscription?: { notification?: string; unsubscribe?: string };
}

type LocatedObject = Located<Record<string, unknown>>;

/** An OpenRPC document, checked as far as the command relies on it, with its references followed. */
export class Service {
  readonly title: string;
  readonly methods: DocumentMethod[];

  constructor(
    readonly document: unknown,
    private readonly source: string,
  ) {
    if (!isRecord(document) || document.openrpc === undefined) {
      const hint = isRecord(document) && 'openapi' in document ? 'it is OpenAPI' : 'it has no "openrpc" member';
      throw new CommandError(Exit.File, `${source}: not an OpenRPC document: ${hint}`);
    }
    if (typeof document.openrpc !== 'string' || !document.openrpc.startsWith('1.')) {
      throw this.fault('/openrpc', `expected a version "1.x.y", found ${JSON.stringify(document.openrpc)}`);
    }
    if (document.methods === undefined) throw this.fault('/methods', 'expected an array, found nothing');
    this.title = nonBlankText(resolvePointer(document, '/info/title')) ?? '';

    const names = new Set<string>();
    this.methods = this.list({ value: document, at: '' }, 'methods').map((part) => {
      const method = this.method(part);
      if (names.has(method.name)) throw this.fault(part.at, `a second method is named ${JSON.stringify(method.name)}`);
      names.add(method.name);
      return method;
    });
  }

  fault(at: string, cause: string): CommandError {
    return new CommandError(Exit.File, `${this.source}: at ${at}: ${cause}`);
  }

  /** Resolves a `$ref` that was found at the pointer `at`. Nothing outside the document is ever read. */
  target(ref: string, at: string): Located {
    const quoted = JSON.stringify(ref);
    if (!ref.startsWith('#')) {
      throw this.fault(at, `$ref ${quoted} leads out of the document and is not followed; copy its target in`);
    }
    const pointer = decodeFragment(ref.slice(1));
    const value = resolvePointer(this.document, pointer);
    if (value === undefined) throw this.fault(at, `$ref ${quoted} names nothing in the document`);
    return { value, at: pointer };
  }

  private method(part: LocatedObject): DocumentMethod {
    const subscription = part.value['x-subscription'];
    return {
      name: this.name(part),
      signatures: [part, ...this.list(part, 'x-overloads')].map((signature) => this.signature(signature)),
      subscription: isRecord(subscription)
        ? { notification: nonBlankText(subscription.notification), unsubscribe: nonBlankText(subscription.unsubscribe) }
        : undefined,
    };
  }

  private signature(part: LocatedObject): DocumentSignature {
    const subscription = this.optional(part, 'x-subscription');
    const result = subscription ? this.optional(subscription, 'event') : this.optional(part, 'result');
    const params = this.list(part, 'params').map((param) => this.param(param));
    const twice = params.find(({ name }, index) => params.findIndex((other) => other.name === name) < index);
    if (twice) throw this.fault(`${part.at}/params`, `two params are named ${JSON.stringify(twice.name)}`);
    return {
      summary: nonBlankText(part.value.summary),
      description: nonBlankText(part.value.description),
      deprecated: this.flag(part, 'deprecated'),
      byName: part.value.paramStructure === 'by-name',
      params,
      result: result ? member(result, 'schema') : subscription && member(subscription, 'event'),
      errors: this.list(part, 'errors').map((error) => this.error(error)),
      examples: this.list(part, 'examples').map((example) => {
        const answer = this.optional(example, 'result')?.value;
        return {
          params: this.list(example, 'params').map(({ value }) => ({
            name: nonBlankText(value.name),
            value: value.value,
          })),
          result: answer && 'value' in answer ? { value: answer.value } : undefined,
        };
      }),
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

  private error({ value: { code, message }, at }: LocatedObject): DocumentSignature['errors'][number] {
    if (!isErrorCode(code)) throw this.fault(`${at}/code`, `expected an integer, found ${kindOf(code)}`);
    return {
      code: code as number,
      message: nonBlankText(message) ?? '',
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
    const { value, at } = member(parent, key);
    if (value === undefined || (value === null && key !== 'methods')) return [];
    if (!Array.isArray(value)) throw this.fault(at, `expected an array, found ${kindOf(value)}`);
    return value.map((item: unknown, index) => this.object({ value: item, at: pointerTo(at, index) }));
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

export function kindOf(value: unknown): string {
  if (value === undefined) return 'nothing';
  return Array.isArray(value) ? 'an array' : isRecord(value) ? 'an object' : JSON.stringify(value).slice(0, 60);
}

export function nonBlankText(value: unknown): string | undefined {
  return typeof value === 'string' && value.trim() !== '' ? value : undefined;
}

function member({ value, at }: LocatedObject, key: string): Located {
  return { value: value[key], at: pointerTo(at, key) };
}

function decodeFragment(fragment: string): string {
  try {
    return decodeURIComponent(fragment);
  } catch {
    return fragment; // A bare "%" was meant as itself.
  }
}

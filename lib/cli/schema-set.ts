import { createContext, Script } from 'node:vm';
import { Ajv, type ErrorObject, type SchemaValidateFunction } from 'ajv';
import formats from 'ajv-formats';
import type { JsonSchema } from '../describe/json-schema.js';
import { patternExpression } from '../describe/pattern-automaton.js';
import { matchesPattern } from '../describe/pattern-search.js';
import { isRecord } from '../protocol/messages.js';
import { pointerTo, resolvePointer } from '../protocol/pointer.js';
import { ownDefinition } from './document/schema-repair.js';
import { CommandError, printWarning } from './failure.js';
import { rounded } from './json-text.js';
import { plainSchema, UNREADABLE } from './plain-schema.js';
import type { Located, Service } from './service.js';

/** Where and how a value misses its schema. */
export interface SchemaMiss {
  pointer: string;
  message: string;
}

const PATTERN_TIMEOUT = 1000;
const TEST = new Script('expression.test(text)');

/** The schemas of one or more documents, made plain, with a validator for them. */
export class SchemaSet {
  /** For each document, the one reference that stands for each place, so that recursion is seen by identity. */
  private readonly references = new Map<Service, Map<string, JsonSchema>>();
  private readonly targets = new Map<string, JsonSchema>();
  private readonly warnings = new Set<string>();
  private readonly slowPatterns = new Set<string>();
  private readonly patternScope = createContext();
  private readonly ajv = new Ajv({
    strict: false,
    logger: false,
    meta: false,
    validateSchema: false,
    ownProperties: true,
    multipleOfPrecision: 9,
    code: {
      optimize: false,
      // The validator tells patterns apart by their text.
      regExp: Object.assign(
        (pattern: string) => ({ test: (text: string) => this.matches(pattern, text), toString: () => pattern }),
        { code: 'matches' },
      ),
    },
  });

  constructor() {
    formats.default(this.ajv, { keywords: false });
    // ajv would compile all that a schema leads to at once, which is slow, and overflows the stack on a large document.
    const follow: SchemaValidateFunction = (ref: string, value: unknown, _schema, context): boolean => {
      const validate = this.ajv.compile(this.resolve(ref));
      const isValid = validate(value, context);
      follow.errors = validate.errors ?? undefined;
      return isValid;
    };
    this.ajv.removeKeyword('$ref').addKeyword({ keyword: '$ref', validate: follow });
    // The bounds of a `bigint`, which travels as text.
    for (const [keyword, relation] of [
      ['x-minimum', '>='],
      ['x-maximum', '<='],
    ]) {
      this.ajv.addKeyword({
        keyword,
        type: 'string',
        errors: false,
        error: { message: ({ schema }) => `must be ${relation} ${String(schema)}` },
        validate: (bound: number, text: string) => !(relation === '>=' ? Number(text) < bound : Number(text) > bound),
      });
    }
  }

  /** Reads a schema with all that it refers to. A rule that cannot be applied is a warning. */
  read(service: Service, schema: Located): JsonSchema {
    const references = this.references.get(service) ?? new Map<string, JsonSchema>();
    this.references.set(service, references);
    const pending: [string, Located][] = [];
    const unreadable = (rule: string, message: string): JsonSchema => {
      this.warn(`${message}; that rule is not checked`);
      return { [UNREADABLE]: rule };
    };
    const link = (ref: string, at: string): JsonSchema => {
      try {
        const own = ownDefinition(service.document, ref, at);
        const isInRoot = own && resolvePointer(service.document, ref.slice(1)) !== undefined;
        const target = own && !isInRoot ? own : service.target(ref, at);
        if (!references.has(target.at)) {
          const id = `schema:${this.targets.size + 1}`;
          references.set(target.at, { $ref: id });
          this.targets.set(id, {});
          pending.push([id, target]);
        }
        return references.get(target.at)!;
      } catch (error) {
        if (!(error instanceof CommandError)) throw error;
        return unreadable(`$ref ${ref}`, error.message);
      }
    };
    const plain = (located: Located): JsonSchema =>
      plainSchema(located, {
        link,
        unreadable: (rule, at, cause) => unreadable(rule, service.fault(at, cause).message),
      });
    const root = plain(schema);
    for (const [id, target] of pending) this.targets.set(id, plain(target));
    return root;
  }

  readonly resolve = (ref: string): JsonSchema => this.targets.get(ref)!;

  readonly fits = (schema: unknown, value: unknown): boolean => this.missOf(schema, value) === undefined;

  missOf(schema: unknown, value: unknown): SchemaMiss | undefined {
    if (!isRecord(schema)) return schema === false ? { pointer: '', message: 'is not allowed' } : undefined;
    try {
      const validate = this.ajv.compile(schema);
      return validate(rounded(value)) ? undefined : closestMiss(validate.errors!);
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      return { pointer: '', message: 'cannot be checked: it is nested too deeply, or its schema is its own branch' };
    }
  }

  /** A document's pattern may take for ever on some texts. One that did is left to its automaton from then on. */
  readonly matches = (pattern: string, text: string): boolean => {
    if (this.slowPatterns.has(pattern)) return matchesPattern(pattern, text);
    Object.assign(this.patternScope, { expression: patternExpression(pattern), text });
    try {
      return TEST.runInContext(this.patternScope, { timeout: PATTERN_TIMEOUT }) as boolean;
    } catch {
      this.slowPatterns.add(pattern);
      return matchesPattern(pattern, text);
    }
  };

  /** Prints a warning, once. */
  warn(message: string): void {
    if (!this.warnings.has(message)) printWarning(message);
    this.warnings.add(message);
  }
}

/** Of the misses in a union's branches, the deepest is most likely in the branch that was meant. */
function closestMiss(errors: ErrorObject[]): SchemaMiss {
  const last = errors.at(-1)!;
  if (last.keyword === 'oneOf' && last.params.passingSchemas)
    return { pointer: last.instancePath, message: 'fits more than one branch of a oneOf' };
  const misses = errors.filter(({ keyword }) => !/^(anyOf|oneOf|if)$/.test(keyword)).map(describeMiss);
  const depth = ({ pointer }: SchemaMiss): number => pointer.split('/').length;
  const { pointer } = misses.reduce(
    (best, each) => (depth(each) > depth(best) ? each : best),
    misses[0] ?? describeMiss(last),
  );
  const messages = new Set(misses.filter((each) => each.pointer === pointer).map(({ message }) => message));
  return { pointer, message: [...messages].slice(0, 4).join(', or ') || describeMiss(last).message };
}

function describeMiss({ keyword, instancePath: pointer, params, message = 'is not valid' }: ErrorObject): SchemaMiss {
  if (keyword === 'required') return { pointer: pointerTo(pointer, params.missingProperty), message: 'is required' };
  if (keyword === 'additionalProperties')
    return { pointer: pointerTo(pointer, params.additionalProperty), message: 'is not allowed' };
  if (keyword === 'type') return { pointer, message: `must be ${[params.type].flat().join(' or ')}` };
  if (keyword === 'false schema') return { pointer, message: 'is not allowed' };
  if (keyword !== 'enum' && keyword !== 'const') return { pointer, message };
  const values = (params.allowedValues ?? [params.allowedValue]) as unknown[];
  const shown = values.slice(0, 8).map((value) => JSON.stringify(value));
  return {
    pointer,
    message: `must be ${shown.join(' or ')}${values.length > shown.length ? ' or another listed value' : ''}`,
  };
}

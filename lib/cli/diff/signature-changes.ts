import { isDeepStrictEqual } from 'node:util';
import type { JsonSchema } from '../../describe/json-schema.js';
import { memberStep, shortJson } from '../place.js';
import type { SchemaSet } from '../schema-set.js';
import type { PlainParam, PlainSignature } from '../signature.js';
import { CaseFacts } from './case-facts.js';
import { SchemaComparison } from './schema-comparison.js';

export interface MethodChange {
  /** Whether a caller of the old description could break. */
  breaks: boolean;
  /** Where in the method, such as `params.user.name`. It is empty for the method itself. */
  place: string;
  text: string;
}

export function breaking(place: string, text: string, breaks = true): MethodChange {
  return { breaks, place, text };
}

export function harmless(place: string, text: string): MethodChange {
  return { breaks: false, place, text };
}

/** Compares an old signature of a method with a new one. */
export class SignatureComparison {
  private readonly facts: CaseFacts;
  private readonly comparisons: Record<'params' | 'result', SchemaComparison>;

  constructor(schemas: SchemaSet) {
    const facts = (this.facts = new CaseFacts(schemas));
    this.comparisons = { params: new SchemaComparison(facts, 'params'), result: new SchemaComparison(facts, 'result') };
  }

  changes(old: PlainSignature, now: PlainSignature, resultPlace: string): MethodChange[] {
    const changes = [...this.paramChanges(old, now), ...errorChanges(old, now)];
    if (old.result && now.result) changes.push(...this.schemaChanges('result', resultPlace, old.result, now.result));
    else if (old.result) changes.push(breaking(resultPlace, 'was removed, which makes the method a notification'));
    else if (now.result) changes.push(harmless(resultPlace, 'was added'));
    if (old.safe !== now.safe) changes.push(breaking('', `is ${old.safe ? 'no longer' : 'now'} marked safe`, old.safe));
    if (old.deprecated !== now.deprecated)
      changes.push(harmless('', `is ${old.deprecated ? 'no longer' : 'now'} deprecated`));
    return changes;
  }

  /** Whether a call by position may fit both. A server tells overloads apart by the count and JSON types of params. */
  overlap(first: PlainSignature, second: PlainSignature): boolean {
    const count = Math.max(leastCount(first), leastCount(second));
    const typesAt = (signature: PlainSignature, index: number): string[] => {
      const param = paramAt(signature, index);
      return param ? this.facts.casesOf([param.schema]).map(({ type }) => type) : [];
    };
    this.facts.renew();
    return (
      !first.byName &&
      !second.byName &&
      Array.from({ length: count }).every((_, at) =>
        typesAt(first, at).some((type) => typesAt(second, at).includes(type)),
      )
    );
  }

  /** Params may widen and results may narrow. The comparison the other way round finds the harmless changes. */
  private schemaChanges(role: 'params' | 'result', place: string, old: JsonSchema, now: JsonSchema): MethodChange[] {
    return [true, false].flatMap((isInnerOld) =>
      this.comparisons[role]
        .differences(isInnerOld ? old : now, isInnerOld ? now : old)
        .map(({ path, text }) => breaking(place + path, text(isInnerOld), isInnerOld === (role === 'params'))),
    );
  }

  private paramChanges(old: PlainSignature, now: PlainSignature): MethodChange[] {
    const changes: MethodChange[] = [];
    if (structureOf(old) !== structureOf(now)) {
      const breaks = old.params.length > 0 && structureOf(now) !== 'either';
      changes.push(
        breaking('params', `paramStructure changed from ${structureOf(old)} to ${structureOf(now)}`, breaks),
      );
    }
    const wholes = (old.whole ?? now.whole) ? this.schemaChanges('params', 'params', wholeOf(old), wholeOf(now)) : [];
    // A whole that is no object has one made-up rest param in the list, which says less.
    const hasStandIn = [old, now].some(({ whole, params }) => whole && params.some(({ rest }) => rest));
    return [...changes, ...(hasStandIn ? [] : this.listChanges(old, now)), ...wholes];
  }

  private listChanges(old: PlainSignature, now: PlainSignature): MethodChange[] {
    const changes: MethodChange[] = [];
    const [usesPositions, usesNames] = [!old.byName && !now.byName, !old.byPosition];
    const named = ({ params }: PlainSignature, name: string): PlainParam | undefined =>
      params.find((each) => each.name === name);
    // By position alone, a param before a required one is required too.
    const isRequired = (signature: PlainSignature, param: PlainParam): boolean =>
      param.required || (!usesNames && signature.params.indexOf(param) < leastCount(signature));
    const matched = new Set<PlainParam>();
    const compare = (before: PlainParam, after: PlainParam): void => {
      const place = placeOf(before);
      matched.add(after);
      if (isRequired(old, before) !== isRequired(now, after))
        changes.push(
          isRequired(now, after) ? breaking(place, 'is now required') : harmless(place, 'is no longer required'),
        );
      if (before.rest !== after.rest)
        changes.push(breaking(place, `is ${before.rest ? 'no longer' : 'now'} a rest param`, before.rest || usesNames));
      const [was, is] = [before, after].map(({ schema }) => ('default' in schema ? shortJson(schema.default) : 'none'));
      if (was !== is) changes.push(harmless(place, `default changed from ${was} to ${is}`));
      changes.push(...this.schemaChanges('params', place, before.schema, after.schema));
    };

    for (const [index, before] of old.params.entries()) {
      const [same, there] = [named(now, before.name), usesPositions ? paramAt(now, index) : undefined];
      if (same) {
        const position = now.params.indexOf(same);
        if (position !== index)
          changes.push(breaking(placeOf(before), `moved from position ${index + 1} to ${position + 1}`, !old.byName));
        compare(before, same);
      } else if (there && !named(old, there.name)) {
        changes.push(breaking(placeOf(before), `was renamed to ${there.name}`, usesNames));
        compare(before, there);
      } else {
        changes.push(breaking(placeOf(before), 'was removed'));
      }
    }
    for (const after of now.params.filter((param) => !matched.has(param))) {
      const required = isRequired(now, after);
      changes.push(breaking(placeOf(after), `was added${required ? ', and is required' : ''}`, required));
    }
    return changes;
  }
}

function placeOf({ name }: PlainParam): string {
  return `params${memberStep(name)}`;
}

function structureOf({ byName, byPosition }: PlainSignature): string {
  return byName ? 'by-name' : byPosition ? 'by-position' : 'either';
}

function leastCount({ params }: PlainSignature): number {
  return params.findLastIndex(({ required }) => required) + 1;
}

function paramAt({ params }: PlainSignature, index: number): PlainParam | undefined {
  return params.at(index) ?? params.find(({ rest }) => rest);
}

/** The schema of all that a call may have as its `params`. */
function wholeOf(signature: PlainSignature): JsonSchema {
  const { whole, params, byName, byPosition } = signature;
  if (whole) return whole;
  const [listed, rest] = [params.filter((param) => !param.rest), params.find((param) => param.rest)?.schema ?? false];
  const items =
    listed.length > 0 ? { items: listed.map(({ schema }) => schema), additionalItems: rest } : { items: rest };
  const list = { type: 'array', ...items, minItems: leastCount(signature) };
  const properties = Object.fromEntries(listed.map(({ name, schema }) => [name, schema]));
  const object = {
    type: 'object',
    properties,
    required: listed.filter((each) => each.required).map(({ name }) => name),
  };
  return byName ? object : byPosition ? list : { anyOf: [list, object] };
}

/** Any call may fail, so a new error is harmless. One with a new code is not, since callers tell errors by their codes. */
function errorChanges(old: PlainSignature, now: PlainSignature): MethodChange[] {
  type Errors = PlainSignature['errors'];
  const label = ({ code, message }: Errors[number]): string => `${code} ${shortJson(message)}`;
  const isSame = (first: Errors[number], second: Errors[number]): boolean =>
    (first.name !== undefined && first.name === second.name) ||
    (first.message !== '' && first.message === second.message);
  const unmatched = (ones: Errors, others: Errors): Errors =>
    ones.filter((one) => !others.some((other) => other.code === one.code && other.message === one.message));
  const added = new Set(unmatched(now.errors, old.errors));
  const changes = unmatched(old.errors, now.errors).map((error) => {
    const successor =
      [...added].find((each) => isSame(error, each)) ?? [...added].find(({ code }) => code === error.code);
    if (!successor) return harmless('errors', `${label(error)} was removed`);
    added.delete(successor);
    return breaking('errors', `${label(error)} changed to ${label(successor)}`, successor.code !== error.code);
  });
  // OpenRPC makes `data` a value, though some documents put a schema there. So nothing says what a change means.
  for (const error of old.errors) {
    const same = now.errors.find(({ code, message }) => code === error.code && message === error.message);
    if (same && !isDeepStrictEqual(same.data, error.data))
      changes.push(harmless('errors', `${label(error)} has other data`));
  }
  return [...changes, ...[...added].map((error) => harmless('errors', `${label(error)} was added`))];
}

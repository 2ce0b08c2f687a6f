import { searchText } from '../../describe/pattern-search.js';
import {
  memberNamesOf,
  itemSchemas,
  keywordOf,
  requiredNames,
  type SchemaCase,
  sizeRange,
  tupleLength,
} from '../../describe/schema-cases.js';
import { memberStep } from '../place.js';
import { type CaseFacts, listsItsMembers } from './case-facts.js';
import { changedRule, onlyInner, type SchemaDifference, under, worded } from './difference.js';
import { sizeDifferences } from './scalar-rules.js';

/**
 * What is compared. In `params`, a caller is taken to send only the members that it was told of, and to rely on each
 * being read. `exact` goes by the validator alone.
 */
export type ComparedRole = 'params' | 'result' | 'exact';

export interface ContainerHost {
  readonly facts: CaseFacts;
  readonly role: ComparedRole;
  compare(inner: readonly unknown[], outer: readonly unknown[]): readonly SchemaDifference[];
}

const TEXT = { type: 'string' };

export function arrayDifferences(inner: SchemaCase, outer: SchemaCase, host: ContainerHost): SchemaDifference[] {
  const found = sizeDifferences(inner, outer, 'Items');
  const [least, most] = sizeRange(inner, 'Items');
  const listed = Math.max(tupleLength(inner), tupleLength(outer));
  const length = Math.min(listed + 1, most, sizeRange(outer, 'Items')[1]);
  for (let index = 0; index < length; index++) {
    const step = index < listed ? `[${index}]` : '[]';
    found.push(...under(step, host.compare(itemSchemas(inner, index), itemSchemas(outer, index))));
  }
  const isUnique = (each: SchemaCase): boolean => keywordOf(each, 'uniqueItems').length > 0;
  if (isUnique(outer) && !isUnique(inner) && most > 1) found.push(changedRule('uniqueItems', 'false', 'true'));
  const certain = [
    ...keywordOf(inner, 'contains').map((each) => [each]),
    ...(least > 0 ? [itemSchemas(inner, 0)] : []),
  ];
  for (const wanted of keywordOf(outer, 'contains')) {
    if (!certain.some((each) => host.compare(each, [wanted]).length === 0))
      found.push(onlyInner('some arrays, by a change of "contains"'));
  }
  return found;
}

export function objectDifferences(inner: SchemaCase, outer: SchemaCase, host: ContainerHost): SchemaDifference[] {
  const nameRules = [TEXT, ...keywordOf(inner, 'propertyNames')];
  const onlyNames = host.facts.valuesOf(nameRules) as string[] | undefined;
  const names = [...new Set([...memberNamesOf(inner), ...memberNamesOf(outer), ...(onlyNames ?? [])])];
  const found = names.flatMap((name) => under(memberStep(name), memberDifferences(name, inner, outer, host)));

  const possible = names.filter((name) => host.facts.casesOf(host.facts.member(inner, name)).length > 0);
  const isClosed =
    onlyNames !== undefined ||
    inner.parts.some(
      ({ additionalProperties, patternProperties }) => additionalProperties === false && !patternProperties,
    );
  const counts = { minProperties: requiredNames(inner).length, maxProperties: isClosed ? possible.length : undefined };
  found.push(...sizeDifferences({ ...inner, parts: [...inner.parts, counts] }, outer, 'Properties'));
  if (isClosed) return found;
  found.push(...under('{names}', host.compare(nameRules, [TEXT, ...keywordOf(outer, 'propertyNames')])));
  return [...found, ...unlistedDifferences(inner, outer, host)];
}

function memberDifferences(
  name: string,
  inner: SchemaCase,
  outer: SchemaCase,
  host: ContainerHost,
): readonly SchemaDifference[] {
  const { facts, role } = host;
  const [isInner, isOuter] = [inner, outer].map((each) => memberNamesOf(each).includes(name));
  const [innerNeeds, outerNeeds] = [inner, outer].map((each) => requiredNames(each).includes(name));
  const [own, wanted] = [facts.member(inner, name), facts.member(outer, name)];
  const added = `was added${(isInner ? innerNeeds : outerNeeds) ? ', and is required' : ''}`;
  const presence = [isInner ? worded('was removed', added) : worded(added, 'was removed')];
  const required = outerNeeds && !innerNeeds ? [worded('is now required', 'is no longer required')] : [];
  if (required.length > 0 && !isInner) return presence;
  if (facts.casesOf(own).length === 0) return required;
  if (isInner && !isOuter && facts.casesOf(wanted).length === 0)
    return [
      worded('was removed', `${added}${role === 'result' ? ', where the old schema allows no other members' : ''}`),
    ];
  if (isInner && !isOuter && role === 'params' && listsItsMembers(outer)) return presence;
  if (isOuter && !isInner && role !== 'exact' && listsItsMembers(inner)) return role === 'params' ? [] : presence;
  return [...required, ...host.compare(own, wanted)];
}

/** Compares the members that neither schema lists: those that match each inner pattern, and those that match none. */
function unlistedDifferences(inner: SchemaCase, outer: SchemaCase, host: ContainerHost): SchemaDifference[] {
  const patternsOf = (part: SchemaCase['parts'][number]): Map<string, unknown> =>
    new Map(Object.entries(part.patternProperties ?? {}));
  const innerPatterns = [...new Set(inner.parts.flatMap((part) => [...patternsOf(part).keys()]))];
  return [...innerPatterns, undefined].flatMap((kind) => {
    /** Whether a name of this kind may match all of some patterns and none of others. */
    const mayBe = (matching: string[], missing: string[]): boolean => {
      const rules =
        kind === undefined
          ? { matching, missing: [...missing, ...innerPatterns] }
          : { matching: [kind, ...matching], missing };
      if (rules.matching.some((pattern) => rules.missing.includes(pattern))) return false;
      const { text, isCertain } = searchText(rules);
      return text !== undefined || !isCertain;
    };
    const own = inner.parts.flatMap(
      (part) => (kind === undefined ? part.additionalProperties : patternsOf(part).get(kind)) ?? [],
    );
    const wanted = outer.parts.flatMap((part) => [
      // A pattern that both have is compared as a kind of its own.
      ...[...patternsOf(part)]
        .filter(([pattern]) => (innerPatterns.includes(pattern) ? pattern === kind : mayBe([pattern], [])))
        .map(([, schema]) => schema),
      ...(part.additionalProperties !== undefined && mayBe([], [...patternsOf(part).keys()])
        ? [part.additionalProperties]
        : []),
    ]);
    if (host.facts.casesOf(own).length === 0) return [];
    if (wanted.includes(false)) return [onlyInner(kind === undefined ? 'other members' : `members that match ${kind}`)];
    return under('.*', host.compare(own, wanted));
  });
}

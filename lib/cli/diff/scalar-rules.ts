import { searchText } from '../../describe/pattern-search.js';
import { isMultiple } from '../../describe/sample-scalars.js';
import {
  keywordOf,
  numberRange,
  type NumberRange,
  numbersOf,
  type SchemaCase,
  sizeRange,
} from '../../describe/schema-cases.js';
import { shortJson } from '../place.js';
import { changedRule, type SchemaDifference } from './difference.js';

/** Each of these formats has all the texts of those that follow it. */
const WIDER_FORMATS = new Map([
  ['uri-reference', ['uri']],
  ['iri', ['uri']],
  ['iri-reference', ['iri', 'uri', 'uri-reference']],
  ['idn-email', ['email']],
  ['idn-hostname', ['hostname']],
  ['iso-date-time', ['date-time']],
]);
/** These say how to show a text, and not what it may be. */
const DISPLAY_FORMATS = ['password', 'binary'];

export function sizeDifferences(
  inner: SchemaCase,
  outer: SchemaCase,
  of: Parameters<typeof sizeRange>[1],
): SchemaDifference[] {
  const [[least, most], [low, high]] = [sizeRange(inner, of), sizeRange(outer, of)];
  return [
    ...(low > least ? [changedRule(`min${of}`, String(least), String(low))] : []),
    ...(high < most ? [changedRule(`max${of}`, limitText(most), limitText(high))] : []),
  ];
}

export function stringDifferences(inner: SchemaCase, outer: SchemaCase): SchemaDifference[] {
  const own = keywordOf<string>(inner, 'pattern');
  const [minLength, maxLength] = sizeRange(inner, 'Length');
  const [low, high] = sizeRange(outer, 'Length');
  // A pattern may keep a text within the outer lengths by itself.
  const isKeptByPattern =
    own.length > 0 &&
    (low <= minLength || hasNoText(own, minLength, Math.min(low - 1, maxLength))) &&
    (high >= maxLength || hasNoText(own, Math.max(high + 1, minLength), maxLength));
  const found = isKeptByPattern ? [] : sizeDifferences(inner, outer, 'Length');

  for (const pattern of keywordOf<string>(outer, 'pattern').filter((each) => !own.includes(each))) {
    const { text, isCertain } = searchText({ matching: own, missing: [pattern], minLength, maxLength });
    if (isCertain && text === undefined) continue;
    const remark = isCertain ? `, which differ on ${shortJson(text)}` : ', which cannot be compared';
    found.push(changedRule('pattern', own.join(' and ') || 'none', pattern, own.length > 0 ? remark : ''));
  }
  for (const keyword of ['format', 'contentEncoding']) {
    const given = keywordOf<string>(inner, keyword);
    for (const wanted of keywordOf<string>(outer, keyword).filter((each) => !DISPLAY_FORMATS.includes(each))) {
      if (![wanted, ...(WIDER_FORMATS.get(wanted) ?? [])].some((each) => given.includes(each)))
        found.push(changedRule(keyword, given.join(' and ') || 'none', wanted));
    }
  }
  return [...found, ...boundDifferences(bigintRange(inner), bigintRange(outer))];
}

export function hasNoText(matching: string[], minLength: number, maxLength: number): boolean {
  const { text, isCertain } = searchText({ matching, minLength, maxLength });
  return isCertain && text === undefined;
}

/** The bounds of a `bigint`, which travels as text. */
function bigintRange(found: SchemaCase): NumberRange {
  const [low, high] = [Math.max(...numbersOf(found, 'x-minimum')), Math.min(...numbersOf(found, 'x-maximum'))];
  return { low, high, excludesLow: false, excludesHigh: false, steps: [1] };
}

export function numberDifferences(inner: SchemaCase, outer: SchemaCase): SchemaDifference[] {
  const [own, wanted] = [numberRange(inner), numberRange(outer)];
  const stepText = ({ steps }: NumberRange): string => steps.filter((step) => step !== 1).join(' and ') || 'none';
  const steps = wanted.steps
    .filter((step) => !own.steps.some((each) => each >= step && isMultiple(each, step)))
    .map((step) =>
      step === 1
        ? changedRule('type', 'number', 'integer')
        : changedRule('multipleOf', stepText(own), stepText(wanted)),
    );
  return [...steps, ...boundDifferences(own, wanted)];
}

function boundDifferences(written: NumberRange, outer: NumberRange): SchemaDifference[] {
  const inner = tightened(written);
  const isFinite = Number.isFinite;
  const isLower =
    inner.low < outer.low ||
    (inner.low === outer.low && isFinite(inner.low) && outer.excludesLow && !inner.excludesLow);
  const isHigher =
    inner.high > outer.high ||
    (inner.high === outer.high && isFinite(inner.high) && outer.excludesHigh && !inner.excludesHigh);
  const low = (range: NumberRange): string => limitText(range.low, range.excludesLow);
  const high = (range: NumberRange): string => limitText(range.high, range.excludesHigh);
  return [
    ...(isLower ? [changedRule('minimum', low(written), low(outer))] : []),
    ...(isHigher ? [changedRule('maximum', high(written), high(outer))] : []),
  ];
}

/** Moves the bounds of whole numbers to the first and the last one, so that "above 0" and "from 1" are the same. */
export function tightened(range: NumberRange): NumberRange {
  const step = Math.max(...range.steps.filter(Number.isInteger));
  if (step < 1) return range;
  const result = { ...range };
  if (Math.abs(range.low) < Number.MAX_SAFE_INTEGER) {
    result.low = (range.excludesLow ? Math.floor(range.low / step) + 1 : Math.ceil(range.low / step)) * step;
    result.excludesLow = false;
  }
  if (Math.abs(range.high) < Number.MAX_SAFE_INTEGER) {
    result.high = (range.excludesHigh ? Math.ceil(range.high / step) - 1 : Math.floor(range.high / step)) * step;
    result.excludesHigh = false;
  }
  return result;
}

function limitText(limit: number, isExcluded = false): string {
  return Number.isFinite(limit) ? `${limit}${isExcluded ? ' (exclusive)' : ''}` : 'none';
}

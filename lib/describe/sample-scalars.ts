import { matchesPattern } from './pattern-search.js';
import { sampleTexts } from './sample-text.js';
import { keywordOf, type NumberRange, numbersOf, type SchemaCase, sizeRange } from './schema-cases.js';

/** For each format, a text with a `#` where its samples differ, and the shortest text for a tight `maxLength`. */
const FORMATS = new Map<unknown, string[]>([
  ['date-time', ['203#-01-31T12:00:00.000Z', '2030-01-31T12:00:00Z']],
  ['iso-date-time', ['203#-01-31T12:00:00Z']],
  ['date', ['203#-01-31']],
  ['time', ['12:0#:00Z']],
  ['iso-time', ['12:0#:00Z']],
  ['duration', ['PT1#M']],
  ['email', ['user@example.com', 'user#@example.com', 'a@b.co']],
  ['uri', ['https://example.com/', 'https://example.com/#', 'http://a.co']],
  ['url', ['https://example.com/', 'https://example.com/#', 'http://a.co']],
  ['hostname', ['example.com', 'host#.example.com', 'a.co']],
  ['uuid', ['3fa85f64-5717-4562-b3fc-2c963f66afa6', '3fa85f64-5717-4562-b3fc-2c963f66afb#']],
  ['ipv4', ['192.0.2.1', '192.0.2.1#']],
  ['ipv6', ['2001:db8::1', '2001:db8::1#']],
  ['json-pointer', ['/items/#']],
  ['json-pointer-uri-fragment', ['\\#/items']],
  ['relative-json-pointer', ['#/items']],
  ['byte', ['Ynl0ZXM=', 'Ynl#']],
]);
const ALIKE = new Map<unknown, string>([
  ['idn-email', 'email'],
  ['idn-hostname', 'hostname'],
  ['iri', 'uri'],
  ['base64', 'byte'],
]);
const MAX_NUMBERS = 2000;

/** Makes up texts for a case, the most fitting first. */
export function* sampleStrings(found: SchemaCase): Generator<string> {
  if (keywordOf(found, 'x-type').includes('bigint')) {
    const [low, high] = [Math.max(...numbersOf(found, 'x-minimum')), Math.min(...numbersOf(found, 'x-maximum'))];
    const range = { low, high, excludesLow: false, excludesHigh: false, steps: [1] };
    for (const value of sampleNumbers(range)) yield String(BigInt(value));
  }
  const patterns = keywordOf(found, 'pattern').filter((pattern) => typeof pattern === 'string');
  const [least, most] = sizeRange(found, 'Length');
  for (const format of [...keywordOf(found, 'contentEncoding'), ...keywordOf(found, 'format')]) {
    const texts = (FORMATS.get(ALIKE.get(format) ?? format) ?? []).flatMap(variantsOf);
    const longer = texts.slice(0, 1).map((text) => lengthened(text, least));
    yield* [...texts, ...longer].filter(
      (text) => text.length >= least && text.length <= most && patterns.every((each) => matchesPattern(each, text)),
    );
  }
  yield* sampleTexts(patterns, least, most);
}

function variantsOf(template: string): string[] {
  if (template.startsWith('\\') || !template.includes('#')) return [template.replace('\\', '')];
  return Array.from('0123456789', (digit) => template.replace('#', digit));
}

/** A URL grows at its end, and an address or a host at its start. */
function lengthened(text: string, length: number): string {
  return text.includes('/') ? text.padEnd(Math.min(length, 2048), 'x') : text.padStart(Math.min(length, 254), 'x');
}

/** Makes up numbers in a range: whole ones near 1 first, and fractions among them. */
export function* sampleNumbers({ low, high, excludesLow, excludesHigh, steps }: NumberRange): Generator<number> {
  const isInside = (value: number): boolean =>
    (excludesLow ? value > low : value >= low) &&
    (excludesHigh ? value < high : value <= high) &&
    steps.every((each) => isMultiple(value, each));
  const step = steps.length > 0 ? Math.max(...steps) : 1;
  const first = Math.min(Math.max(1, Math.ceil(low / step)), Math.floor(high / step));
  // Beyond 2^53, the next whole number is more than 1 away.
  const stride = Math.max(1, Math.abs(first) * Number.EPSILON);
  // Many validators divide without any tolerance, and so take 0.4 for a multiple of 0.1, but not 0.3.
  const plainest = Array.from({ length: 16 }, (_, count) => times(first + count, step));
  yield* plainest
    .filter((value) => isInside(value) && steps.every((each) => Number.isInteger(value / each)))
    .slice(0, 1);
  for (let count = 0; count < MAX_NUMBERS; count++) {
    const near = [first + count * stride, first - (count + 1) * stride].map((factor) => times(factor, step));
    const between = Number.isFinite(high - low) ? low + (high - low) / (count + 2) : near[0] - 0.5;
    yield* [...near, ...(steps.length === 0 && count % 8 === 1 ? [between, near[1] + 0.5] : [])].filter(isInside);
  }
}

/** Prefers a product such as 0.3 to 0.30000000000000004. */
function times(factor: number, step: number): number {
  return (Number.isInteger(step) ? factor * step : Number((factor * step).toPrecision(15))) + 0;
}

export function isMultiple(value: number, step: number): boolean {
  if (Number.isInteger(step)) return value % step === 0;
  return Math.abs(value / step - Math.round(value / step)) < 1e-9;
}

import type { TypeNode } from '../../../protocol/types-file/format.js';
import { type AppSource, isInstalled } from '../source/app-source.js';
import type { LimitTag } from '../source/doc-comments.js';
import { type Definition, type Definitions, mapParts } from './definitions.js';

type TagValue = number | string | true;

interface TagRule {
  kinds: TypeNode['kind'][];
  fits: string;
  takes: string;
  parse(text: string): TagValue | undefined;
}

const firstWord = (text: string): string => text.split(/\s/)[0];
const matching = (pattern: RegExp, text: string): number | undefined =>
  pattern.test(firstWord(text)) && Number.isFinite(Number(firstWord(text))) ? Number(firstWord(text)) || 0 : undefined;
const NUMBERS = { kinds: ['number', 'bigint'], fits: 'a number' } satisfies Partial<TagRule>;
const STRINGS = { kinds: ['string'], fits: 'a string' } satisfies Partial<TagRule>;
const LISTS = { kinds: ['array', 'set'], fits: 'an array or a Set' } satisfies Partial<TagRule>;
const BOUND = { takes: 'a number', parse: (text: string) => matching(/^[+-]?[\d.]+(?:e[+-]?\d+)?$/i, text) };
const COUNT = { takes: 'a whole number', parse: (text: string) => matching(/^\d+$/, text) };

const RULES: Record<LimitTag['name'], TagRule> = {
  minimum: { ...NUMBERS, ...BOUND },
  maximum: { ...NUMBERS, ...BOUND },
  integer: { ...NUMBERS, takes: 'no value', parse: (text) => (/^(?:false|[\d.]+)$/.test(text) ? undefined : true) },
  minLength: { ...STRINGS, ...COUNT },
  maxLength: { ...STRINGS, ...COUNT },
  pattern: {
    ...STRINGS,
    takes: 'a regular expression that is valid with the flag u, without slashes around it',
    parse: parsePattern,
  },
  format: { ...STRINGS, takes: 'the name of a format', parse: (text) => /^[a-z][\w-]*$/i.exec(firstWord(text))?.[0] },
  minItems: { ...LISTS, ...COUNT },
  maxItems: { ...LISTS, ...COUNT },
};
const RANGES = [
  ['minimum', 'maximum'],
  ['minLength', 'maxLength'],
  ['minItems', 'maxItems'],
];

/** Narrows a definition's type by its tags, or names each tag that is wrong. */
export function applyTags(source: AppSource, definitions: Definitions, definition: Definition): void {
  const { tags = [] } = definition;
  definition.tags = undefined;
  for (const tag of tags) {
    const rule = RULES[tag.name];
    const value = rule.parse(tag.text);
    // A package may mean something else by the tag, and the app could not correct it.
    const fail = (message: string): void =>
      isInstalled(tag.on) ? undefined : source.fail(tag.on, `@${tag.name} ${message}`);
    if (value === undefined) {
      fail(`takes ${rule.takes}, not "${tag.text}".`);
      continue;
    }
    let fitted = 0;
    const entered = new Set([definition]);
    const narrow = (node: TypeNode): TypeNode => {
      if (node.kind === 'ref') {
        const [target, before] = [definitions.get(node), fitted];
        if (entered.has(target)) return node;
        applyTags(source, definitions, target);
        entered.add(target);
        const narrowed = narrow(target.type);
        entered.delete(target);
        return fitted > before ? narrowed : node;
      }
      if (node.kind === 'unreadable' || (node.kind === 'date' && value === 'date-time')) fitted++;
      if (!rule.kinds.includes(node.kind))
        return node.kind === 'object' || node.kind === 'map' ? node : mapParts(node, narrow);
      fitted++;
      const limits: Record<string, unknown> = { ...node };
      limits[tag.name] = combined(tag.name, limits[tag.name] as TagValue | undefined, value);
      const empty = RANGES.find(
        ([least, most]) => [least, most].includes(tag.name) && Number(limits[least]) > Number(limits[most]),
      );
      if (empty) fail(`leaves no value, since @${empty[0]} is above @${empty[1]}.`);
      return limits as TypeNode;
    };
    definition.type = narrow(definition.type);
    if (fitted === 0 && !definition.mayIgnoreTags)
      fail(`is for ${rule.fits}, and this type is none. Remove the tag, or move it.`);
  }
}

/** Where an alias and its use both have a tag, both hold. */
function combined(name: string, present: TagValue | undefined, value: TagValue): TagValue {
  if (present === undefined || present === value) return value;
  if (typeof value === 'number') return (name.startsWith('min') ? Math.max : Math.min)(Number(present), value);
  return name === 'pattern' ? `^(?=[\\s\\S]*?(?:${present}))[\\s\\S]*?(?:${value})` : value;
}

function parsePattern(text: string): string | undefined {
  try {
    return text && !/^\/\^.*\/[a-z]*$|^\/.*\$\/[a-z]*$/.test(text) && new RegExp(text, 'u') ? text : undefined;
  } catch {
    return undefined;
  }
}

import { apiExtraModels, type ApiOptions, apiSchema } from '../nest/swagger-metadata.js';
import { enumValues } from '../protocol/enums.js';
import { isRecord } from '../protocol/messages.js';
import type { Class } from '../protocol/types.js';
import { enumOf, intersect, type JsonSchema, mapSubschemas, mapValues, orNull } from './json-schema.js';

const KEYWORDS =
  `title description default deprecated readOnly writeOnly format pattern minLength maxLength minimum maximum
  multipleOf minItems maxItems uniqueItems minProperties maxProperties`.split(/\s+/);
const OF_THE_ITEMS = 'format pattern minLength maxLength minimum maximum exclusiveMinimum exclusiveMaximum multipleOf';
const STRUCTURE = ['items', 'properties', 'additionalProperties', 'allOf', 'anyOf', 'oneOf', 'not'];
const TYPES = new Set<unknown>(['string', 'number', 'integer', 'boolean', 'array', 'object', 'null']);

/** Turns the options of a property of `owner` into JSON Schema. */
export function apiPropertySchema(
  options: ApiOptions,
  owner: Class,
  schemaOf: (type: Class) => JsonSchema,
): JsonSchema {
  const convert = (nested: ApiOptions): JsonSchema => {
    const schema = apiPropertySchema(nested, owner, schemaOf);
    return nested.nullable === true ? orNull(schema) : schema;
  };
  const typed = (type: unknown): JsonSchema => {
    if (Array.isArray(type)) return { type: 'array', items: typed(type[0]) };
    if (isRecord(type)) return convert({ type: 'object', properties: type });
    if (typeof type !== 'function') return TYPES.has(type) ? { type } : {};
    // A function under the key `type` gives the type later, where classes refer to each other.
    return type.prototype && type.name !== 'type' ? schemaOf(type as Class) : typed((type as () => unknown)());
  };

  if (typeof options.$ref === 'string') {
    const name = options.$ref.split('/').at(-1);
    const models = [owner, ...apiExtraModels(owner)];
    const model = models.find((candidate) => (apiSchema(candidate).name ?? candidate.name) === name);
    return model ? schemaOf(model) : {};
  }

  const structure = mapSubschemas(pick(options, STRUCTURE), convert);
  const required = requiredMembers(options);
  const members = typeof options.enum === 'function' ? (options.enum as () => unknown)() : options.enum;
  let shape = intersect(
    members ? enumOf(enumValues(members)) : options.oneOf || options.anyOf || options.allOf ? {} : typed(options.type),
    required.length > 0 ? { required } : {},
  );
  if (options.isArray === true && shape.type !== 'array') shape = { type: 'array', items: shape };

  const keywords = { ...pick(options, KEYWORDS), ...bound(options, 'Minimum'), ...bound(options, 'Maximum') };
  if (isRecord(shape.items)) {
    const moved = pick(keywords, OF_THE_ITEMS.split(' '));
    for (const keyword of Object.keys(moved)) delete keywords[keyword];
    shape = { ...shape, items: intersect(shape.items, moved) };
  }
  return intersect(shape, structure, keywords, { examples: examplesOf(options) });
}

function pick(options: ApiOptions, keywords: string[]): JsonSchema {
  return Object.fromEntries(keywords.flatMap((key) => (options[key] === undefined ? [] : [[key, options[key]]])));
}

/** OpenAPI 3.0 marks a bound as exclusive by a flag beside it. */
function bound(options: ApiOptions, side: 'Minimum' | 'Maximum'): JsonSchema {
  const [inclusive, exclusive] = [side.toLowerCase(), `exclusive${side}`];
  if (options[exclusive] === true) return { [inclusive]: undefined, [exclusive]: options[inclusive] };
  return typeof options[exclusive] === 'number' ? { [exclusive]: options[exclusive] } : {};
}

function requiredMembers({ required, properties }: ApiOptions): unknown[] {
  if (Array.isArray(required)) return required;
  const members = Object.entries(isRecord(properties) ? properties : {});
  return members.filter(([, member]) => isRecord(member) && member.required === true).map(([name]) => name);
}

function examplesOf({ example, examples }: ApiOptions): unknown[] | undefined {
  if (example !== undefined) return [example];
  if (!isRecord(examples)) return Array.isArray(examples) ? examples : undefined;
  return Object.values(mapValues(examples, (entry) => (isRecord(entry) && 'value' in entry ? entry.value : entry)));
}

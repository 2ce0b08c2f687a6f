import { getMetadataStorage, type MetadataStorage, type ValidatorOptions } from 'class-validator';
import { type ApiOptions, apiProperties, apiSchema, isApiHidden } from '../nest/swagger-metadata.js';
import { isRecord } from '../protocol/messages.js';
import type { Class } from '../protocol/types.js';
import { lineage } from '../runtime/lineage.js';
import type { Direction } from '../validation/standard-json-schema.js';
import { transformerStorage } from '../validation/transformer-storage.js';
import { apiPropertySchema } from './api-property.js';
import { initialValues } from './initial-values.js';
import { intersect, type JsonSchema, orNull } from './json-schema.js';
import { ruleSchema } from './validator-rules.js';
import { isWrappedRoot } from './zod-dto.js';

export interface DtoView {
  direction: Direction;
  validation: ValidatorOptions;
  /** The schema of a property's type, or a reference to it. */
  schemaOf: (type: Class) => JsonSchema;
}

type Rule = ReturnType<MetadataStorage['getTargetValidationMetadatas']>[number];

const CONDITION = 'conditionalValidation';
const NESTED = 'nestedValidation';
/** Rules that let an absent value and `null` pass. */
const LENIENT = new Set<unknown>(['isEmpty', 'notEquals', 'isNotIn']);

/** The schema of a class, from what class-validator, class-transformer and `@ApiProperty` know of it. */
export function dtoSchema(type: Class, view: DtoView): JsonSchema {
  const { always = false, strictGroups = false, groups, whitelist, forbidNonWhitelisted } = view.validation;
  const rules = getMetadataStorage().getTargetValidationMetadatas(type, '', always, strictGroups, groups);
  const documented = apiProperties(type);
  const root = documented.get('root');
  if (root && isWrappedRoot(root)) return apiPropertySchema(root, type, view.schemaOf);
  const input = view.direction === 'input';
  const strips = input && whitelist === true && rules.length > 0;
  const defaults = input ? initialValues(type) : new Map<string, unknown>();

  const keys = new Set([
    ...lineage(type).flatMap((owner) => rules.filter((rule) => rule.target === owner).map((rule) => rule.propertyName)),
    ...(strips ? [] : documented.keys()),
    ...(strips ? [] : transformerStorage.getExposedMetadatas(type).flatMap(({ propertyName }) => propertyName ?? [])),
  ]);
  const properties: [string, JsonSchema][] = [];
  const required: string[] = [];
  for (const key of keys) {
    const name = wireKey(type, key, view.direction);
    if (name === undefined || isApiHidden(type, key)) continue;
    const own = rules.filter((rule) => rule.propertyName === key);
    const api = documented.get(key);
    const { optional, nullable } = presence(key, own, api, view);
    const schema = intersect(valueSchema(type, key, own, api, view), { default: defaults.get(key) });
    properties.push([name, nullable ? orNull(schema) : schema]);
    if (!optional && !defaults.has(key)) required.push(name);
  }
  return intersect({
    type: 'object',
    description: apiSchema(type).description,
    properties: properties.length > 0 ? Object.fromEntries(properties) : undefined,
    required: required.length > 0 ? required : undefined,
    additionalProperties: strips && forbidNonWhitelisted ? false : undefined,
  });
}

/** The name of a property in JSON, or `undefined` where class-transformer leaves it out. */
export function wireKey(type: Class, key: string, direction: Direction): string | undefined {
  const applies = (mark?: { options?: { toClassOnly?: boolean; toPlainOnly?: boolean } }): boolean => {
    const { toClassOnly = false, toPlainOnly = false } = mark?.options ?? {};
    return mark !== undefined && (toClassOnly === toPlainOnly || toClassOnly === (direction === 'input'));
  };
  const exposed = transformerStorage.findExposeMetadata(type, key);
  if (applies(transformerStorage.findExcludeMetadata(type, key))) return undefined;
  if (applies(exposed)) return exposed.options.name ?? key;
  return transformerStorage.getStrategy(type) === 'excludeAll' ? undefined : key;
}

function presence(key: string, rules: Rule[], api: ApiOptions | undefined, { direction, validation }: DtoView) {
  const conditions = rules.filter((rule) => rule.type === CONDITION);
  const skipsNull = conditions.some((rule) => isChecked(rule, key, 'value') && !isChecked(rule, key, null));
  const checks = rules.filter((rule) => rule.constraintCls && !LENIENT.has(rule.name) && !isConditional(rule));
  if (direction === 'output' || checks.length === 0) {
    // Nothing enforces presence here, so the declaration decides.
    const unchecked = direction === 'input' && api === undefined;
    return {
      optional: conditions.length > 0 || api?.required === false || unchecked,
      nullable: skipsNull || api?.nullable === true,
    };
  }
  const { skipMissingProperties, skipUndefinedProperties, skipNullProperties } = validation;
  const skips = !rules.some((rule) => rule.type === 'isDefined');
  return {
    optional: conditions.length > 0 || (skips && Boolean(skipMissingProperties || skipUndefinedProperties)),
    nullable: skipsNull || (skips && Boolean(skipMissingProperties || skipNullProperties)),
  };
}

/** `@IsOptional` and `@ValidateIf` are both stored as a function, so the way to tell them apart is to ask it. */
function isChecked(condition: Rule, key: string, value: unknown): boolean {
  try {
    return Boolean((condition.constraints[0] as (dto: object, value: unknown) => unknown)({ [key]: value }, value));
  } catch {
    return true;
  }
}

function isConditional(rule: Rule): boolean {
  return 'validateIf' in rule && rule.validateIf !== undefined;
}

function hasShape(schema: JsonSchema): boolean {
  return ['type', 'enum', '$ref', 'allOf', 'anyOf', 'oneOf'].some((keyword) => keyword in schema);
}

function valueSchema(type: Class, key: string, rules: Rule[], api: ApiOptions | undefined, view: DtoView): JsonSchema {
  const declared = Reflect.getMetadata('design:type', type.prototype, key) as Class | undefined;
  const documented = api ? apiPropertySchema(api, type, view.schemaOf) : {};
  const [ofItems, ofValue] = [true, false].map((each) => rules.filter((rule) => Boolean(rule.each) === each));
  const converted = convertedSchema(type, key, view);
  const isList =
    declared === Array ||
    declared === Set ||
    ofItems.length > 0 ||
    ofValue.some((rule) => ruleSchema(rule.name, rule.constraints).type === 'array');

  if (declared === Map) return { ...documented, type: 'object', additionalProperties: refine(ofItems, converted, {}) };
  if (!isList) return refine(ofValue, converted, documented, () => (declared ? view.schemaOf(declared) : {}));
  const { items, ...list } = documented.type === 'array' ? documented : notesOf(documented);
  const item = refine(ofItems, converted, isRecord(items) ? items : {});
  return refine(ofValue, {}, { ...list, type: 'array', items: item, ...(declared === Set && { uniqueItems: true }) });
}

/** What is enforced comes first. `@Type`, `@ApiProperty` and the declared type fill in what it leaves open. */
function refine(rules: Rule[], converted: JsonSchema, documented: JsonSchema, declared = (): JsonSchema => ({})) {
  const enforced = intersect(...rules.map((rule) => ruleSchema(rule.name, rule.constraints)));
  let base = documented;
  if (hasShape(converted) && (converted.type === undefined || !hasShape(documented))) {
    base = intersect(converted, notesOf(documented));
  } else if (!hasShape(documented) && (!hasShape(enforced) || enforced.type === 'object')) {
    const nested = rules.some((rule) => rule.type === NESTED);
    const fallback = declared();
    base = intersect(hasShape(fallback) || !nested ? fallback : { type: 'object' }, documented);
  }
  const isClass = base.type === undefined && hasShape(base);
  if (isClass && enforced.type === 'object') delete enforced.type;
  const schema = isClass ? intersect(base, enforced) : { ...base, ...enforced };
  if (base.type === 'integer' && schema.type === 'number') schema.type = 'integer';
  if (enforced.enum && !enforced.type) delete schema.type;

  return intersect(schema, notEmpty(schema, rules));
}

/** These two rules fit any type, so what they ask for depends on the rest of the schema. */
function notEmpty(schema: JsonSchema, rules: Rule[]): JsonSchema {
  const [filled, defined] = ['isNotEmpty', 'isDefined'].map((name) => rules.some((rule) => rule.name === name));
  if (hasShape(schema)) return filled && schema.type === 'string' ? { minLength: 1 } : {};
  return filled ? { not: { enum: ['', null] } } : defined ? { not: { type: 'null' } } : {};
}

function notesOf({ title, description, examples, deprecated, default: initial }: JsonSchema): JsonSchema {
  return intersect({ title, description, examples, deprecated, default: initial });
}

/** The schema of what `@Type` makes of the value, or of each item. */
function convertedSchema(type: Class, key: string, { schemaOf }: DtoView): JsonSchema {
  const mark = transformerStorage.findTypeMetadata(type, key);
  const discriminator = mark?.options?.discriminator;
  if (discriminator) {
    const { property, subTypes } = discriminator;
    const tagged = (name: string): JsonSchema => ({
      type: 'object',
      properties: { [property]: { const: name } },
      required: [property],
    });
    return { oneOf: subTypes.map(({ name, value }) => ({ allOf: [schemaOf(value), tagged(name)] })) };
  }
  let target: unknown;
  try {
    target = mark?.typeFunction?.({ newObject: {}, object: {}, property: key });
  } catch {
    // The function picks a class by the data, which only a call has.
  }
  return typeof target === 'function' ? schemaOf(target as Class) : {};
}

import { enumValues } from '../protocol/enums.js';
import { enumOf, type JsonSchema } from './json-schema.js';

const text = (keywords: JsonSchema = {}): JsonSchema => ({ type: 'string', ...keywords });
const number = (keywords: JsonSchema = {}): JsonSchema => ({ type: 'number', ...keywords });
const array = (keywords: JsonSchema = {}): JsonSchema => ({ type: 'array', ...keywords });
const pattern = (expression: RegExp): JsonSchema => text({ pattern: expression.source });
const literally = (seed: string): string => seed.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&');
const english = (locale: unknown): boolean => locale === undefined || locale === 'en-US';

/** JSON Schema has no flags and reads patterns as Unicode. A pattern that would change its meaning is left out. */
function matching(expression: RegExp | string, modifiers?: string): JsonSchema {
  const { source, flags } = typeof expression === 'string' ? new RegExp(expression, modifiers) : expression;
  try {
    return /[imsy]/.test(flags) ? text() : pattern(new RegExp(source, 'u'));
  } catch {
    return text();
  }
}

/** What each of class-validator's rules asks for, by the rule's name and from its arguments. */
const RULES: Record<string, (...constraints: never[]) => JsonSchema> = {
  equals: (value: unknown) => enumOf([value]),
  notEquals: (value: unknown) => (value === undefined ? {} : { not: { enum: [value] } }),
  isEmpty: () => ({ enum: ['', null] }),
  isIn: (values: unknown[]) => enumOf(values),
  isNotIn: (values: unknown[]) => (values.length > 0 ? { not: { enum: [...new Set(values)] } } : {}),
  isEnum: (entity: object) => enumOf(enumValues(entity)),
  isBoolean: () => ({ type: 'boolean' }),
  isObject: () => ({ type: 'object' }),
  isNotEmptyObject: () => ({ type: 'object', minProperties: 1 }),

  isNumber: (options?: { maxDecimalPlaces?: number }) => ({
    type: options?.maxDecimalPlaces === 0 ? 'integer' : 'number',
  }),
  isInt: () => ({ type: 'integer' }),
  min: (minimum: number) => number({ minimum }),
  max: (maximum: number) => number({ maximum }),
  isPositive: () => number({ exclusiveMinimum: 0 }),
  isNegative: () => number({ exclusiveMaximum: 0 }),
  isDivisibleBy: (multipleOf: number) => number({ multipleOf }),
  isLatitude: () => ({ minimum: -90, maximum: 90 }),
  isLongitude: () => ({ minimum: -180, maximum: 180 }),

  isArray: () => array(),
  arrayNotEmpty: () => array({ minItems: 1 }),
  arrayMinSize: (minItems: number) => array({ minItems }),
  arrayMaxSize: (maxItems: number) => array({ maxItems }),
  arrayUnique: () => array({ uniqueItems: true }),
  arrayContains: (values: unknown[]) => array({ allOf: values.map((value) => ({ contains: { const: value } })) }),
  arrayNotContains: (values: unknown[]) => array({ not: { contains: enumOf(values) } }),

  minLength: (minLength: number) => text({ minLength }),
  maxLength: (maxLength: number) => text({ maxLength }),
  isLength: (minLength: number, maxLength?: number) => text({ minLength, maxLength }),
  matches: matching,
  contains: (seed: string) => text({ pattern: literally(seed) }),
  notContains: (seed: string) => text({ not: { pattern: literally(seed) } }),
  isAlpha: (locale: unknown) => (english(locale) ? pattern(/^[A-Za-z]+$/) : text()),
  isAlphanumeric: (locale: unknown) => (english(locale) ? pattern(/^[0-9A-Za-z]+$/) : text()),
  isNumberString: (options: unknown) => (options ? text() : pattern(/^[+-]?([0-9]*\.)?[0-9]+$/)),
  isBooleanString: () => enumOf(['true', 'false', '1', '0']),
  isHexColor: () => pattern(/^#?([0-9A-Fa-f]{3,4}|[0-9A-Fa-f]{6}|[0-9A-Fa-f]{8})$/),
  isMongoId: () => pattern(/^[0-9A-Fa-f]{24}$/),
  isEthereumAddress: () => pattern(/^0x[0-9A-Fa-f]{40}$/),
  isMilitaryTime: () => pattern(/^([01]\d|2[0-3]):?[0-5]\d$/),
  isIp: (version: unknown) =>
    version ? text({ format: `ipv${Number(version)}` }) : text({ anyOf: [{ format: 'ipv4' }, { format: 'ipv6' }] }),
  isDateString: () => text({ anyOf: [{ format: 'date-time' }, { format: 'date' }] }),
  isIso8601: () => RULES.isDateString(),
};

const FORMATS = {
  isEmail: 'email',
  isUuid: 'uuid',
  isUrl: 'uri',
  isFqdn: 'hostname',
  isRFC3339: 'date-time',
  isDate: 'date-time',
  minDate: 'date-time',
  maxDate: 'date-time',
};
for (const [name, format] of Object.entries(FORMATS)) RULES[name] = () => text({ format });

/** Rules of which JSON Schema can say only that they want a string. */
const TEXT = `isString isAscii isBase32 isBase58 isBase64 isBIC isBtcAddress isByteLength isCreditCard isCurrency isDataURI
  isDecimal isEAN IsFirebasePushId isFullWidth isHalfWidth isHash isHexadecimal isHSL isIBAN isIdentityCard isIsbn isIsin
  isISO31661Alpha2 isISO31661Alpha3 isISO31661Numeric isISO4217CurrencyCode isISO6391 isISRC isISSN isJson isJwt isLatLong
  isLocale isLowercase isMacAddress isMagnetURI isMimeType isMobilePhone isMultibyte isOctal isPassportNumber isPhoneNumber
  isPort isPostalCode isRgbColor isSemVer isStrongPassword isSurrogatePair isTaxId isTimeZone isUppercase isVariableWidth`;
for (const name of TEXT.split(/\s+/)) RULES[name] = () => text();

/** The schema of one rule. An app's own rule is code, of which a schema knows nothing. */
export function ruleSchema(name: string | undefined, constraints: unknown[] = []): JsonSchema {
  return name !== undefined && Object.hasOwn(RULES, name) ? RULES[name](...(constraints as never[])) : {};
}

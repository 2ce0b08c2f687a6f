import { type ApiOptions, apiProperties } from '../nest/swagger-metadata.js';
import { isRecord } from '../protocol/messages.js';
import type { Class, RpcSchema } from '../protocol/types.js';
import type { Direction } from '../validation/standard-json-schema.js';
import { type JsonSchema, mapSubschemas, mapValues } from './json-schema.js';
import { convertStandard, hasConverter } from './standard-schema.js';

/** A class from nestjs-zod's `createZodDto`. */
export type ZodDto = Class & { schema: RpcSchema; codec?: boolean };

const MARK = 'x-nestjs_zod-';

/** Whether nestjs-zod has made the class from a schema of Zod 4. One of Zod 3 is described as under `@ApiProperty`. */
export function isZodDto(type: unknown): type is ZodDto {
  const { isZodDto: isMarked, schema } = Object(type) as { isZodDto?: unknown; schema?: unknown };
  return isMarked === true && isRecord(schema) && '_zod' in schema;
}

/** nestjs-zod shows Swagger a schema that is no object, such as a list or a union, as the one member `root`. */
export function isWrappedRoot(member: ApiOptions): boolean {
  return member[`${MARK}unwrap-root`] === true;
}

/** The DTO's schema as a document of its own, with its definitions. Throws if there is none to be had. */
export function zodDtoDocument(type: ZodDto, direction: Direction, leftOpen: (reason: string) => void): JsonSchema {
  if (!hasConverter(type.schema)) return fromSwaggerMetadata(type);
  // A codec's result is encoded, so it goes out as it would come in.
  if (direction === 'input' || type.codec) return convertStandard(type.schema, 'input', leftOpen);
  return opened(convertStandard(type.schema, 'output', leftOpen));
}

/** Zod closes each object of its output. A result is stripped only under `@ZodSerializerDto`, and a server may add to it. */
function opened(schema: JsonSchema): JsonSchema {
  const copy = mapSubschemas(schema, opened);
  if (copy.additionalProperties === false) delete copy.additionalProperties;
  return copy;
}

/** Zod Mini and Zod before 4.2 have no converter. nestjs-zod has one, and spreads its document over Swagger's properties. */
function fromSwaggerMetadata(type: ZodDto): JsonSchema {
  const members = Object.fromEntries(apiProperties(type));
  const mark = (name: string): unknown => Object.values(members)[0]?.[MARK + name];
  const properties = mapValues(members, (member) => {
    const isForSwagger = (keyword: string, value: unknown): boolean =>
      keyword.startsWith(MARK) ||
      keyword === 'selfRequired' ||
      (keyword === 'required' && typeof value === 'boolean') ||
      (keyword === 'type' && value === '');
    return Object.fromEntries(Object.entries(member).filter((entry) => !isForSwagger(...entry)));
  });
  const required = Object.keys(members).filter(
    (name) => (members[name].selfRequired ?? members[name].required) === true,
  );
  const root = isWrappedRoot(members.root ?? {})
    ? properties.root
    : {
        ...(mark('parent-metadata') as JsonSchema | undefined),
        type: 'object',
        properties,
        ...(required.length > 0 && { required }),
        ...(mark('parent-additional-properties') === false && { additionalProperties: false }),
      };
  return toDraft7({ ...root, $defs: mark('$defs') });
}

function toDraft7(schema: JsonSchema): JsonSchema {
  const converted = mapSubschemas(schema, toDraft7);
  if (!converted.prefixItems) return converted;
  const { prefixItems, items, ...rest } = converted;
  return { ...rest, items: prefixItems, additionalItems: items };
}

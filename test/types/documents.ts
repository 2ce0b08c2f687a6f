import 'reflect-metadata';
import { Ajv } from 'ajv';
import formats from 'ajv-formats';
import { Expose, Type } from 'class-transformer';
import { IsDate, IsInt, Min, ValidateNested, type ValidatorOptions } from 'class-validator';
import { openApiDocument } from '../../lib/describe/open-api.js';
import { openRpcDocument } from '../../lib/describe/open-rpc.js';
import type { Method } from '../../lib/dispatch/call.js';
import type { MethodEntry, NamedType } from '../../lib/protocol/types-file/format.js';
import { TypesFile } from '../../lib/protocol/types-file/types-file.js';
import { typesFile } from './nodes.js';

export class Line {
  @Expose({ name: 'qty' }) @IsInt() @Min(1) count!: number;
}

class Order {
  @IsDate() @Type(() => Date) at!: Date;
  @ValidateNested({ each: true }) @Type(() => Line) lines!: Line[];
}

/** The description of methods that have these types. */
export function described(
  entries: (MethodEntry & { more?: Partial<Method> })[],
  named: NamedType[] = [],
  validation: ValidatorOptions = {},
): any {
  const types = TypesFile.open(typesFile('Rpc', [], named));
  const methods = entries.map(({ key, params, result, resultDescription, more }): Method => ({
    name: key,
    source: key,
    notes: {},
    errors: [],
    params: params.map(({ name, type, optional = false, rest = false, ...comment }) => ({
      name: name!,
      node: type,
      optional,
      rest,
      nullable: false,
      ...comment,
    })),
    types,
    resultNode: result,
    resultDescription,
    classOf: ({ className }) => [Order, Line].find(({ name }) => name === className),
    invoke: () => null,
    runGuards: () => Promise.resolve(),
    ...more,
  }));
  return openRpcDocument(methods, {}, validation);
}

export function exampleOf(document: any, name: string) {
  const { post } = openApiDocument(document, '/rpc').paths[`/rpc#${name}`] as any;
  const [request, response] = [post.requestBody, post.responses[200]].map(
    ({ content }) => content['application/json'].examples.Example.value,
  );
  return { params: request.params, result: response.result };
}

export function checker({ components }: any) {
  const ajv = formats.default(new Ajv({ strict: false, ownProperties: true, code: { optimize: false } }));
  ajv.addSchema({ components }, 'document');
  return (schema: object) => ajv.compile(JSON.parse(JSON.stringify(schema).replaceAll('"#/', '"document#/')));
}

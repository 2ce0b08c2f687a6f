import { DefaultValuePipe } from '@nestjs/common';
import type { ParamDescription } from '../../dispatch/methods/method-description.js';
import { RpcCall } from '../../dispatch/rpc-call.js';
import type { ParamEntry } from '../../protocol/types-file/format.js';
import type { RpcType } from '../../protocol/types.js';
import { checkOptions, isBoolean, isString, type OptionRules } from '../../runtime/option-rules.js';
import { schemaDefault } from '../../validation/schema-default.js';
import { isSchema, isType } from '../../validation/type-check.js';
import type { ParamMark, RpcPipe, RpcParamOptions } from '../decorators/rpc-param.decorator.js';
import type { TypedParam, TypedParams } from '../types/typed-params.js';
import type { WrittenParameter } from './parameter-names.js';

/** A parameter that the caller supplies. */
export interface WireParam extends ParamDescription {
  index: number;
  pipes: readonly RpcPipe[];
  /** It has a `DefaultValuePipe`, so its pipes run even if the call leaves it out. */
  hasDefaultPipe: boolean;
  /** Gives the value of an optional param that is left out, where its schema may have a default. */
  schemaDefault: (() => Promise<unknown>) | undefined;
  /** It has a `type` or `schema` option, which may also say that any value is meant. */
  isExplicit: boolean;
  /** It is declared by `@Body()`. */
  isRestBody: boolean;
  /** This is there where the types file decides. */
  typed: TypedParam | undefined;
}

/** What is known of one parameter: from its decorator, its compiled source, its metadata and the types file. */
export interface ParamFacts {
  index: number;
  mark: ParamMark | undefined;
  written: WrittenParameter | undefined;
  declared: RpcType | undefined;
  inFile: { entry: ParamEntry; types: TypedParams } | undefined;
}

const PARAM_RULES: OptionRules<RpcParamOptions> = {
  optional: isBoolean,
  nullable: isBoolean,
  type: isType,
  schema: isSchema,
  description: isString,
};

const LITERAL_TYPES: Record<string, RpcType | undefined> = {
  string: String,
  number: Number,
  boolean: Boolean,
  bigint: BigInt,
};

export function wireParam(
  source: string,
  { index, mark, written, declared, inFile }: ParamFacts,
  isRestBody: boolean,
): WireParam {
  const { options = {}, pipes = [] } = mark ?? {};
  checkOptions(`Parameter ${index + 1} of ${source}`, options, PARAM_RULES);
  // A parameter that is destructured has no name in the file.
  const ownName = inFile ? (inFile.entry.name ?? `param${index + 1}`) : written?.name;
  const name = mark?.kind === 'params' ? 'params' : (mark?.name ?? ownName);
  if (!name) {
    throw new Error(
      `The name of parameter ${index + 1} of ${source} cannot be read from its source. ` +
        "Name it with @RpcParam('name'), or take all params as one object with @RpcParams().",
    );
  }
  const what = `The param "${name}" of ${source}`;
  const isExplicit = options.type !== undefined || options.schema !== undefined;
  if (!isExplicit && pipes.length === 0) checkDeclared(what, declared, inFile?.entry.type !== undefined);
  const typed = isExplicit ? undefined : inFile?.types.read(what, inFile.entry, declared, pipes.length > 0);
  const { rest = inFile?.entry.rest ?? false, hasDefault = false, defaultValue } = written ?? {};
  const hasDefaultPipe = pipes.some((pipe) => pipe instanceof DefaultValuePipe);
  const type = typed ? typed.type : (options.type ?? declaredType(declared, written));
  const hasOwnDefault = hasDefault || hasDefaultPipe || rest;
  const optional = options.optional ?? inFile?.entry.optional ?? hasOwnDefault;
  return {
    index,
    name,
    rest,
    optional,
    nullable: options.nullable ?? inFile?.types.isNullable(inFile.entry) ?? false,
    // For a rest parameter, compilers give the type of one element.
    type: rest && !Array.isArray(type) ? (type && type !== Array ? [type] : undefined) : type,
    schema: options.schema,
    node: typed?.node,
    typed,
    description: options.description ?? inFile?.entry.description,
    deprecated: inFile?.entry.deprecated,
    defaultValue,
    pipes,
    hasDefaultPipe,
    schemaDefault: options.schema && optional && !hasOwnDefault ? schemaDefault(options.schema) : undefined,
    isExplicit,
    isRestBody,
  };
}

/** Where the metadata has no type, a literal default tells it. */
export function declaredType(
  declared: RpcType | undefined,
  written: WrittenParameter | undefined,
): RpcType | undefined {
  const literal = written?.defaultValue;
  return (
    (declared === Object ? undefined : declared) ?? (Array.isArray(literal) ? Array : LITERAL_TYPES[typeof literal])
  );
}

/** Throws for a type that no caller could ever send. */
function checkDeclared(what: string, declared: unknown, isInFile: boolean): void {
  if (declared === RpcCall) throw new Error(`${what} is an RpcCall. Mark it with @RpcContext().`);
  if (declared === Function && !isInFile) {
    throw new Error(
      `${what} is a function, or a class that was imported with "import type". Import the class as a value, or write @RpcParam({ type }).`,
    );
  }
}

import { DefaultValuePipe } from '@nestjs/common';
import type { ApplicationConfig } from '@nestjs/core';
import type { NamedParam, ParamDescription } from '../../dispatch/methods/method-description.js';
import { RpcCall } from '../../dispatch/rpc-call.js';
import { type RouteArgument, routeArguments } from '../../nest/route-arguments.js';
import { eraseEnum, fromMetadata } from '../../protocol/enums.js';
import type { RpcType } from '../../protocol/types.js';
import { checkOptions, isBoolean, isString, type OptionRules } from '../../runtime/option-rules.js';
import { schemaDefault } from '../../validation/schema-default.js';
import { isSchema, isType } from '../../validation/type-check.js';
import { type ParamMark, PARAMS, type Pipe, type RpcParamOptions } from '../decorators/rpc-param.decorator.js';
import type { MethodDefinition } from '../method-definition.js';
import { type TypedHeader, typedHeader } from './header-params.js';
import { headerParam, type InjectedParam, nestParam } from './injected-params.js';
import { readParameters, type WrittenParameter } from './parameter-names.js';
import { type UrlArgument, urlArgument, type UrlFacts } from './url-arguments.js';

/** A parameter that the caller supplies. */
export interface WireParam extends ParamDescription {
  index: number;
  pipes: readonly Pipe[];
  /** It has a `DefaultValuePipe`, so its pipes run even if the call leaves it out. */
  hasDefaultPipe: boolean;
  /** Gives the value of an optional param that is left out, where its schema may have a default. */
  schemaDefault: (() => Promise<unknown>) | undefined;
  /** It has a `type` or `schema` option, which may also say that any value is meant. */
  isExplicit: boolean;
  /** It is declared by `@Body()`. */
  isRestBody: boolean;
}

export interface Signature {
  wire: WireParam[];
  injected: InjectedParam[];
  /** The injected params that are converted from a header's text. */
  headers: TypedHeader[];
  urlArguments: UrlArgument[];
  /** The params that a call gives to `urlArguments`. They have no position. */
  named: NamedParam[];
  /** The one wire param is the whole `params` value. */
  whole: boolean;
  contract: MethodDefinition['contract'];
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

/** Works out which parameters the caller supplies and which are injected, or throws where that cannot be known. */
export function readSignature(definition: MethodDefinition, config: ApplicationConfig, urls: UrlFacts): Signature {
  const { declaredOn, key, source, mark, contract } = definition;
  const types = (Reflect.getOwnMetadata('design:paramtypes', declaredOn, key) as unknown[] | undefined)?.map(
    fromMetadata,
  );
  const written = writtenParameters(definition, types?.length);
  const routeArgs = routeArguments(declaredOn, key, config);
  const marks = PARAMS.get(declaredOn, key)?.slice(0, types?.length) ?? [];
  const count = Math.max(types?.length ?? written?.length ?? 0, marks.length, routeArgs.length);
  const takesOnlyBody = Array.from({ length: count }).every(
    (_, index) => routeArgs[index] ?? marks[index]?.kind === 'context',
  );

  const signature: Signature = {
    wire: [],
    injected: [],
    headers: [],
    urlArguments: [],
    named: [],
    whole: false,
    contract,
  };
  for (let index = 0; index < count; index++) {
    const routeArg = routeArgs[index];
    const paramMark = marks[index] ?? (takesOnlyBody ? asParamMark(routeArg) : undefined);
    const listed = contract?.params?.[index];
    if (paramMark?.kind === 'context') {
      signature.injected.push({ index, pipes: [], extract: (context) => context.call });
    } else if (routeArg && marks[index]) {
      throw new Error(
        `Parameter ${index + 1} of ${source} is both a param and injected. Remove one of its decorators.`,
      );
    } else if (routeArg && !paramMark) {
      const argument = urlArgument(index, routeArg, types?.[index], urls);
      if (argument) signature.urlArguments.push(argument);
      else signature.injected.push(nestParam(index, routeArg, eraseEnum(types?.[index])));
    } else if (typeof listed === 'object' && !paramMark) {
      signature.injected.push(headerParam(index, listed.header));
      const typed = typedHeader(index, listed.header, declaredType(types?.[index], written?.[index]));
      if (typed) signature.headers.push(typed);
    } else {
      signature.whole ||= paramMark?.kind === 'params';
      const param = wireParam(source, index, paramMark, written?.[index], types?.[index]);
      signature.wire.push({ ...param, isRestBody: routeArg !== undefined });
    }
  }

  const named = signature.urlArguments.flatMap(({ params }) => params).filter((param) => !param.isFromEndpoint);
  signature.named = named.filter((param) => named.find(({ name }) => name === param.name) === param);

  if (mark && !types && signature.wire.some((param) => !param.isExplicit)) {
    throw new Error(
      `${source} has no decorator metadata, so its params could not be validated. Compile with "emitDecoratorMetadata" ` +
        '(tsc or SWC; tsx and esbuild emit none), or give each param a type: @RpcParam({ type: Number }).',
    );
  }
  checkWire(source, signature);
  if (contract) checkContract(definition, signature);
  return signature;
}

/** If the source has another number of parameters than the metadata, it is a wrapper's, and is not used. */
function writtenParameters(definition: MethodDefinition, count: number | undefined): WrittenParameter[] | undefined {
  const { declaredOn, key, mark, callback, source } = definition;
  const written = readParameters(declaredOn, key, mark?.functions[0] ?? callback);
  if (count !== undefined) return written?.length === count ? written : undefined;
  if (written) return written;
  throw new Error(`The parameters of ${source} cannot be read from its source. Wrap it in a method that names them.`);
}

/** A method that was moved over from a REST controller takes its input by `@Body()` alone. */
function asParamMark(routeArg: RouteArgument | undefined): ParamMark | undefined {
  if (routeArg?.type !== 'body') return undefined;
  const name = typeof routeArg.data === 'string' ? routeArg.data : undefined;
  return { kind: name ? 'param' : 'params', name, options: { schema: routeArg.schema }, pipes: routeArg.pipes };
}

function wireParam(
  source: string,
  index: number,
  mark: ParamMark | undefined,
  written: WrittenParameter | undefined,
  declared: RpcType | undefined,
): Omit<WireParam, 'isRestBody'> {
  const { options = {}, pipes = [] } = mark ?? {};
  checkOptions(`Parameter ${index + 1} of ${source}`, options, PARAM_RULES);
  const name = mark?.kind === 'params' ? 'params' : (mark?.name ?? written?.name);
  if (!name) {
    throw new Error(
      `The name of parameter ${index + 1} of ${source} cannot be read from its source. ` +
        "Name it with @RpcParam('name'), or take all params as one object with @RpcParams().",
    );
  }
  if (!options.type && !options.schema && pipes.length === 0)
    checkDeclared(`The param "${name}" of ${source}`, declared);
  const { rest = false, hasDefault = false, defaultValue } = written ?? {};
  const hasDefaultPipe = pipes.some((pipe) => pipe instanceof DefaultValuePipe);
  const type = options.type ?? declaredType(declared, written);
  const hasOwnDefault = hasDefault || hasDefaultPipe || rest;
  const optional = options.optional ?? hasOwnDefault;
  return {
    index,
    name,
    rest,
    optional,
    nullable: options.nullable ?? false,
    // For a rest parameter, compilers give the type of one element.
    type: rest && !Array.isArray(type) ? (type && type !== Array ? [type] : undefined) : type,
    schema: options.schema,
    description: options.description,
    defaultValue,
    pipes,
    hasDefaultPipe,
    schemaDefault: options.schema && optional && !hasOwnDefault ? schemaDefault(options.schema) : undefined,
    isExplicit: options.type !== undefined || options.schema !== undefined,
  };
}

/** Where the metadata has no type, a literal default tells it. */
function declaredType(declared: RpcType | undefined, written: WrittenParameter | undefined): RpcType | undefined {
  const literal = written?.defaultValue;
  return (
    (declared === Object ? undefined : declared) ?? (Array.isArray(literal) ? Array : LITERAL_TYPES[typeof literal])
  );
}

/** Throws for a type that no caller could ever send. */
function checkDeclared(what: string, declared: unknown): void {
  if (declared === RpcCall) throw new Error(`${what} is an RpcCall. Mark it with @RpcContext().`);
  if (declared === Function) {
    throw new Error(
      `${what} is a function, or a class that was imported with "import type". Import the class as a value, or write @RpcParam({ type }).`,
    );
  }
}

function checkWire(source: string, { wire, whole }: Signature): void {
  if (whole && wire.length > 1) {
    throw new Error(`${source} takes all params with @RpcParams(), and has other params too. Move them into its DTO.`);
  }
  const twin = wire.find((param, position) => wire.findIndex(({ name }) => name === param.name) !== position);
  if (twin) throw new Error(`${source} has two params named "${twin.name}". Rename one with @RpcParam('name').`);
}

function checkContract(
  { source, handler, key, contract }: MethodDefinition,
  { wire, injected, named, urlArguments, whole }: Signature,
): void {
  const contractName = `${handler.options.contract!.name}.${key}`;
  const lastWire = wire.at(-1)?.index ?? -1;
  const early = injected.find(({ index }) => index < lastWire && typeof contract?.params?.[index] !== 'object');
  if (early && !wire.at(-1)?.rest) {
    throw new Error(
      `Parameter ${early.index + 1} of ${source} is injected. Move it after the parameters of ${contractName}.`,
    );
  }
  const listed = contract?.params?.filter((entry) => typeof entry === 'string');
  const misplaced = urlArguments.find(({ index }) => index < lastWire);
  if (misplaced && !listed && !wire.at(-1)?.rest) {
    throw new Error(
      `Parameter ${misplaced.index + 1} of ${source} is taken by name, but ${contractName} sends its params by position. ` +
        `List their names: @RpcContract({ methods: { ${key}: { params } } }).`,
    );
  }
  const names = wire.map(({ name }) => name);
  const positioned = listed?.filter((entry) => names.includes(entry) || !named.some(({ name }) => name === entry));
  if (listed && !whole && JSON.stringify(positioned) !== JSON.stringify(names)) {
    throw new Error(
      `${source} takes the params (${names.join(', ')}), but ${contractName} sends (${listed.join(', ')}). ` +
        "Correct the contract's list, or name the handler's with @RpcParam('name').",
    );
  }
}

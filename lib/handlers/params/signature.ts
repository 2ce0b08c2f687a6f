import type { ApplicationConfig } from '@nestjs/core';
import type { NamedParam } from '../../dispatch/methods/method-description.js';
import { type RouteArgument, routeArguments } from '../../nest/route-arguments.js';
import { eraseEnum, fromMetadata } from '../../protocol/enums.js';
import type { MethodEntry } from '../../protocol/types-file/format.js';
import { type ParamMark, PARAMS } from '../decorators/rpc-param.decorator.js';
import type { MethodDefinition } from '../method-definition.js';
import { checkParamsAreCurrent } from '../types/method-entries.js';
import type { TypedParam, TypedParams } from '../types/typed-params.js';
import { type TypedHeader, typedHeader } from './header-params.js';
import { headerParam, type InjectedParam, nestParam } from './injected-params.js';
import { readParameters, type WrittenParameter } from './parameter-names.js';
import { type UrlArgument, urlArgument, type UrlFacts } from './url-arguments.js';
import { declaredType, type ParamFacts, type WireParam, wireParam } from './wire-param.js';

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

/** Works out which parameters the caller supplies and which are injected, or throws where that cannot be known. */
export function readSignature(
  definition: MethodDefinition,
  config: ApplicationConfig,
  urls: UrlFacts,
  file?: { entry: MethodEntry; types: TypedParams },
): Signature {
  const { declaredOn, key, source, mark, contract } = definition;
  const types = (Reflect.getOwnMetadata('design:paramtypes', declaredOn, key) as unknown[] | undefined)?.map(
    fromMetadata,
  );
  const written = writtenParameters(definition, types?.length);
  if (file && !file.entry.isUncertain) checkParamsAreCurrent(file.types.file, source, file.entry, types, written);
  const routeArgs = routeArguments(declaredOn, key, config);
  const marks = PARAMS.get(declaredOn, key)?.slice(0, types?.length) ?? [];
  const count = Math.max(types?.length ?? written?.length ?? 0, marks.length, routeArgs.length);
  let takesOnlyBody = true;
  for (let index = 0; index < count; index++) takesOnlyBody &&= !!routeArgs[index] || marks[index]?.kind === 'context';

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
    const entry = file?.entry.params[index];
    const inFile = entry && { entry, types: file.types };
    const facts = { index, mark: paramMark, written: written?.[index], declared: types?.[index], inFile };
    if (paramMark?.kind === 'context') {
      signature.injected.push({ index, pipes: [], extract: (context) => context.call });
    } else if (routeArg && marks[index]) {
      throw new Error(
        `Parameter ${index + 1} of ${source} is both a param and injected. Remove one of its decorators.`,
      );
    } else if (routeArg && !paramMark) {
      const isOfUrl = urls.ofRoute && (routeArg.type === 'param' || routeArg.type === 'query') && !routeArg.schema;
      const typed = isOfUrl
        ? (routeArg.data ? spelledType : membersType)(source, facts, routeArg.pipes.length > 0)
        : undefined;
      const argument = urlArgument(index, routeArg, typed ? typed.type : types?.[index], urls, typed);
      if (argument) signature.urlArguments.push(argument);
      else signature.injected.push(nestParam(index, routeArg, eraseEnum(types?.[index])));
    } else if (typeof listed === 'object' && !paramMark) {
      signature.injected.push(headerParam(index, listed.header));
      const typed = spelledType(source, facts, false);
      const type = typed?.type ?? declaredType(facts.declared, facts.written);
      const header = typedHeader(index, listed.header, type, typed?.check);
      if (header) signature.headers.push(header);
    } else {
      signature.whole ||= paramMark?.kind === 'params';
      signature.wire.push(wireParam(source, facts, routeArg !== undefined));
    }
  }

  const named = signature.urlArguments.flatMap(({ params }) => params).filter((param) => !param.isFromEndpoint);
  signature.named = named.filter((param) => named.find(({ name }) => name === param.name) === param);

  if (mark && !types && signature.wire.some((param) => !param.isExplicit && !param.typed)) {
    throw new Error(
      `${source} has no decorator metadata, so its params could not be validated. Compile with "emitDecoratorMetadata" ` +
        '(tsc or SWC; tsx and esbuild emit none), run "npx nestjs-jsonrpc types", or give each param a type: @RpcParam({ type: Number }).',
    );
  }
  checkWire(source, signature);
  if (contract) checkContract(definition, signature);
  return signature;
}

/** What the types file has for a parameter that arrives as text, if a text can spell its type. */
function spelledType(
  source: string,
  { index, declared, inFile }: ParamFacts,
  hasOwnPipes: boolean,
): TypedParam | undefined {
  const node = inFile?.entry.type;
  const isStructured =
    node && inFile.types.file.contains(node, ({ kind }) => ['object', 'map', 'unreadable'].includes(kind));
  const typed = isStructured
    ? undefined
    : inFile?.types.read(`Parameter ${index + 1} of ${source}`, inFile.entry, declared, hasOwnPipes);
  return typed?.type === undefined ? undefined : typed;
}

/** The same for a `@Query()` or `@Param()` that takes all values as one object, unless its class's rules decide. */
function membersType(
  source: string,
  { index, declared, inFile }: ParamFacts,
  hasOwnPipes: boolean,
): TypedParam | undefined {
  if (!inFile?.entry.type || inFile.types.file.resolve(inFile.entry.type).kind === 'unreadable') return undefined;
  const typed = inFile.types.read(`Parameter ${index + 1} of ${source}`, inFile.entry, declared, hasOwnPipes);
  return typed?.members?.().length ? typed : undefined;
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

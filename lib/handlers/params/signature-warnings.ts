import type { RpcType } from '../../protocol/types.js';
import { hasRules } from '../../validation/dto-rules.js';
import { standardJsonSchema } from '../../validation/standard-json-schema.js';
import { isDtoClass } from '../../validation/type-check.js';
import type { MethodDefinition } from '../method-definition.js';
import { declaredMembers, schemaOfClass } from './declared-members.js';
import type { DeclaredNames } from './shown-params.js';
import type { Signature } from './signature.js';
import type { WireParam } from './wire-param.js';
import type { UrlFacts } from './url-arguments.js';

/** What a method's parameters cannot do on a call, each with its fix. Throws where the method would not be safe. */
export function signatureWarnings(
  { source, contract }: MethodDefinition,
  signature: Signature,
  names: DeclaredNames,
  { ofRoute, ofEndpoint }: UrlFacts,
): string[] {
  const { wire, whole, named, injected, urlArguments } = signature;
  const warnings: string[] = [];
  for (const name of [...names.all].filter((candidate) => ofEndpoint.has(candidate))) {
    const controller = ofEndpoint.get(name);
    if (controller) throw new Error(shadowedWarning(source, name, `the path of ${controller}`));
    warnings.push(shadowedWarning(source, name, "the endpoint's path"));
  }

  for (const { metadata } of injected) {
    const { type, data } = metadata ?? {};
    if (type === 'param' && (data ? !ofEndpoint.has(data) : ofEndpoint.size === 0)) {
      warnings.push(
        `${source} has @Param(${data ? `'${data}'` : ''}), but no path of its endpoint has such a parameter, so a call leaves it empty. ` +
          'Remove the decorator to make it a param, or serve the endpoint by a JsonRpcController whose path has it.',
      );
    } else if (type === 'query' && ofRoute) {
      warnings.push(
        `${source} has @Query() of a type that declares no plain members, so it takes no params, and reads the endpoint's URL. Use a DTO class, or @Query('name').`,
      );
    }
  }

  const taken = new Set([
    ...names.shown.params.map(({ name }) => name),
    ...ofEndpoint.keys(),
    ...urlArguments.flatMap(({ params }) => params.map(({ name }) => name)),
  ]);
  for (const { name } of (ofRoute ?? []).filter((parameter) => !taken.has(parameter.name))) {
    warnings.push(
      `The route of ${source} has :${name}, but a call cannot give it, so guards find no request.params.${name}. Add @Param('${name}') to the method.`,
    );
  }

  for (const argument of urlArguments.filter(({ name }) => name === undefined)) {
    for (const { name } of declaredMembers(argument).filter(({ isObject }) => isObject)) {
      warnings.push(
        `A call cannot give ${source} the member "${name}" of its @Query(), which is an object. Give calls a method of their own, with @RpcParams().`,
      );
    }
  }
  if (named.length > 0 && whole && (wire[0].type === Array || Array.isArray(wire[0].type))) {
    warnings.push(
      `${source} takes "${named[0].name}" by name and its body as an array, and no call can send both. Give calls a method of their own.`,
    );
  }

  const required = named.find(({ optional }) => !optional);
  if (required && contract && !contract.params) {
    warnings.push(
      `${source} takes "${required.name}" by name, but its contract sends params by position. List their names under "params" in @RpcContract.`,
    );
  }
  if (whole && wire[0].schema && names.inBody.size === 0 && !standardJsonSchema(wire[0].schema, 'input').type) {
    warnings.push(
      `The members of the schema of ${source} cannot be read, so guards do not find them in request.params or request.query. Declare the params one by one, or have guards read request.body.`,
    );
  }
  return warnings;
}

export function shadowedWarning(source: string, name: string, path: string): string {
  return (
    `${source} declares the param "${name}", and ${path} has :${name}. Guards would find the path's value in request.params, ` +
    `while the method gets the caller's. Rename one, or take the path's with @Param('${name}').`
  );
}

/** The names of the params that nothing checks. `hasAppPipes` says that a pipe may check a class by its schema. */
export function uncheckedParams({ wire }: Signature, hasAppPipes: boolean): string[] {
  const isUnchecked = ({ type, isExplicit, pipes }: WireParam): boolean => {
    if (isExplicit || pipes.length > 0) return false;
    const valueType = Array.isArray(type) ? (type[0] as RpcType) : type;
    if (!isDtoClass(valueType)) return valueType === undefined;
    return !hasRules(valueType) && !(hasAppPipes && schemaOfClass(valueType));
  };
  return wire.flatMap((param) => {
    if (param.typed) return [];
    if (isUnchecked(param)) return param.name;
    return param.type === Array && !param.isExplicit && param.pipes.length === 0 ? `the elements of ${param.name}` : [];
  });
}

import type { NamedParam } from '../../dispatch/methods/method-description.js';
import type { ControllerRoute } from '../../nest/controller-routes.js';
import type { RouteArgument } from '../../nest/route-arguments.js';
import { type PathParameter, RoutePattern } from '../../nest/route-pattern.js';
import type { RpcSchema, RpcType } from '../../protocol/types.js';
import { isDtoClass } from '../../validation/type-check.js';
import type { RpcPipe } from '../decorators/rpc-param.decorator.js';
import type { TypedParam } from '../types/typed-params.js';
import { declaredMembers } from './declared-members.js';
import type { UrlPart } from './shown-params.js';

/** A `@Param()` or `@Query()` of a method that is a REST route too. A call gives its value as a param by name. */
export interface UrlArgument {
  index: number;
  part: UrlPart;
  /** The name in the decorator. Without one, the argument is an object of all its `params`. */
  name: string | undefined;
  type: RpcType | undefined;
  schema: RpcSchema | undefined;
  pipes: readonly RpcPipe[];
  typed: TypedParam | undefined;
  params: UrlParam[];
}

export interface UrlParam extends NamedParam {
  /** The endpoint's own path has a parameter of this name, so no call may give it. */
  isFromEndpoint: boolean;
}

/** What the URLs at which a method is served give. */
export interface UrlFacts {
  /** The parameters of the method's own REST paths. This is `undefined` if it is no route. */
  ofRoute: readonly PathParameter[] | undefined;
  /** The parameters of the endpoint's paths, each with the name of the `JsonRpcController` that has it, if one does. */
  ofEndpoint: ReadonlyMap<string, string | undefined>;
}

/** The parameters of a method's paths. One that some path lacks is optional. */
export function routeParameters(routes: readonly ControllerRoute[]): PathParameter[] | undefined {
  const byUrl = routes.flatMap(({ urls }) => urls).map((url) => new RoutePattern(url).parameters);
  if (byUrl.length === 0) return undefined;
  return [...new Map(byUrl.flat().map((parameter) => [parameter.name, parameter])).values()].map((parameter) => ({
    ...parameter,
    optional: !byUrl.every((all) => all.some(({ name, optional }) => name === parameter.name && !optional)),
  }));
}

/** Returns `undefined` for an argument that a REST caller cannot choose. It goes on reading the endpoint's URL. */
export function urlArgument(
  index: number,
  { type: paramtype, data, schema, pipes }: RouteArgument,
  declared: RpcType | undefined,
  { ofRoute, ofEndpoint }: UrlFacts,
  typed?: TypedParam,
): UrlArgument | undefined {
  if (!ofRoute || (paramtype !== 'param' && paramtype !== 'query')) return undefined;
  const type = declared === Object ? undefined : declared;
  const name = typeof data === 'string' && data !== '' ? data : undefined;
  const members =
    name === undefined
      ? (typed?.members?.() ?? declaredMembers({ type, schema })).filter(({ isObject }) => !isObject)
      : [{ name, type }];
  const describe = (param: string, optional: boolean, isFromEndpoint: boolean): UrlParam => {
    const memberType = members.find((member) => member.name === param)?.type;
    // A pipe makes an instance of a class from the text.
    const scalarType = isDtoClass(memberType) ? undefined : memberType;
    return {
      name: param,
      type: scalarType,
      node: name ? typed?.node : typed?.members?.().find((member) => member.name === param)?.node,
      schema: name ? schema : undefined,
      memberOf: name ? undefined : (schema ?? type),
      optional,
      nullable: false,
      rest: false,
      isFromEndpoint,
    };
  };
  const params =
    paramtype === 'query'
      ? members.map((member) => describe(member.name, true, false))
      : ofRoute
          .filter((parameter) => name === undefined || parameter.name === name)
          .map((parameter) => describe(parameter.name, parameter.optional, ofEndpoint.has(parameter.name)));
  const part = paramtype === 'query' ? 'query' : 'params';
  return params.length > 0 ? { index, part, name, type, schema, pipes, typed, params } : undefined;
}

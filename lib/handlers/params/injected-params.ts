import type { ArgumentMetadata, ExecutionContext, Paramtype } from '@nestjs/common';
import {
  CUSTOM_ROUTE_ARGS_METADATA,
  ROUTE_ARGS_METADATA,
  type RouteParamsFactory,
  RouteParamtypes,
} from '../../nest/nest-internals.js';
import type { RpcSchema, RpcType } from '../../protocol/types.js';
import type { Pipe } from '../decorators/rpc-param.decorator.js';
import type { CallContext } from '../pipeline/call-context.js';

/** A parameter that no caller can supply. */
export interface InjectedParam {
  index: number;
  pipes: readonly Pipe[];
  /** Missing where pipes do not apply, as to `@Req()` on a REST route. */
  metadata?: ArgumentMetadata;
  extract(context: CallContext): unknown;
}

/** What one of Nest's parameter decorators stored. */
export interface RouteArgument {
  index: number;
  /** Missing for one from `createParamDecorator`. */
  type: RouteParamtypes | undefined;
  data?: unknown;
  pipes: Pipe[];
  schema?: RpcSchema;
  factory?: (data: unknown, context: ExecutionContext) => unknown;
}

const UNPIPED = [
  RouteParamtypes.REQUEST,
  RouteParamtypes.RESPONSE,
  RouteParamtypes.NEXT,
  RouteParamtypes.HEADERS,
  RouteParamtypes.SESSION,
  RouteParamtypes.HOST,
  RouteParamtypes.IP,
];

const PARAMTYPES = new Map<RouteParamtypes | undefined, Paramtype>([
  [RouteParamtypes.BODY, 'body'],
  [RouteParamtypes.QUERY, 'query'],
  [RouteParamtypes.PARAM, 'param'],
]);

/** By the parameter's index. An override keeps its parent's, as on a controller, or callers could supply them. */
export function routeArguments(owner: object, key: string): (RouteArgument | undefined)[] {
  const type: unknown = Object.getOwnPropertyDescriptor(owner, 'constructor')?.value;
  const stored: unknown = typeof type === 'function' ? Reflect.getMetadata(ROUTE_ARGS_METADATA, type, key) : undefined;
  const byIndex: (RouteArgument | undefined)[] = [];
  for (const [id, argument] of Object.entries((stored ?? {}) as Record<string, RouteArgument>)) {
    const builtIn = id.includes(CUSTOM_ROUTE_ARGS_METADATA) ? undefined : Number.parseInt(id);
    byIndex[argument.index] = { ...argument, pipes: argument.pipes ?? [], type: builtIn };
  }
  return byIndex;
}

export function nestParam(
  argument: RouteArgument,
  metatype: RpcType | undefined,
  params: RouteParamsFactory,
): InjectedParam {
  const { index, type, data, pipes, schema, factory } = argument;
  const metadata = { type: PARAMTYPES.get(type) ?? 'custom', metatype, data, schema } as ArgumentMetadata;
  if (type === undefined) return { index, pipes, metadata, extract: (context) => factory?.(data, context) };
  return {
    index,
    pipes,
    metadata: UNPIPED.includes(type) && pipes.length === 0 ? undefined : metadata,
    extract(context) {
      const source = { req: context.getRequest<never>(), res: context.getResponse<never>(), next: () => {} };
      return params.exchangeKeyForValue(type, data as string, source) as unknown;
    },
  };
}

/** An argument that the contract sends as a header. */
export function headerParam(index: number, header: string): InjectedParam {
  const name = header.toLowerCase();
  return { index, pipes: [], extract: ({ call }) => call.caller.header(name) };
}

import {
  Body,
  createParamDecorator,
  type ExecutionContext,
  type Paramtype,
  type PipeTransform,
  type Type,
} from '@nestjs/common';
import { CUSTOM_ROUTE_ARGS_METADATA, ROUTE_ARGS_METADATA } from '@nestjs/common/constants.js';
import { RouteParamtypes } from '@nestjs/common/enums/route-paramtypes.enum.js';
import type { ApplicationConfig } from '@nestjs/core';
import { RouteParamsFactory } from '@nestjs/core/router/route-params-factory.js';
import type { RpcSchema } from '../protocol/types.js';
import { requireMembers, unsupportedRelease } from './members.js';

/** A parameter under one of Nest's decorators, such as `@Body()`, `@Req()` or one from `createParamDecorator`. */
export interface RouteArgument {
  /** What pipes get as the argument's type. */
  type: Paramtype;
  /** What was passed to the decorator, such as the name in `@Query('name')`. */
  data: unknown;
  pipes: (PipeTransform | Type<PipeTransform>)[];
  schema: RpcSchema | undefined;
  /** Whether Nest runs pipes on it. It runs none on `@Req()`, for instance. */
  isPiped: boolean;
  /** Takes the value from the context's request or response, as Nest's router does. */
  extract(context: ExecutionContext): unknown;
}

/** Nest stores these by `<type>:<index>`, where the type of a custom decorator is a random text. */
interface StoredArgument {
  index: number;
  data?: unknown;
  pipes?: RouteArgument['pipes'];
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

const PARAMTYPES = new Map<RouteParamtypes, Paramtype>([
  [RouteParamtypes.BODY, 'body'],
  [RouteParamtypes.QUERY, 'query'],
  [RouteParamtypes.PARAM, 'param'],
]);

/**
 * The decorated parameters of a method, by their index. An override keeps those of its parent, as on a controller.
 * Otherwise they would become params, which a caller could supply.
 */
export function routeArguments(
  prototype: object,
  key: string,
  config: ApplicationConfig,
): (RouteArgument | undefined)[] {
  const type: unknown = Object.getOwnPropertyDescriptor(prototype, 'constructor')?.value;
  const stored: unknown = typeof type === 'function' ? Reflect.getMetadata(ROUTE_ARGS_METADATA, type, key) : undefined;
  const byIndex: (RouteArgument | undefined)[] = [];
  for (const [id, argument] of Object.entries((stored ?? {}) as Record<string, StoredArgument>)) {
    const { index, data, pipes = [], schema, factory } = argument;
    byIndex[index] = id.includes(CUSTOM_ROUTE_ARGS_METADATA)
      ? { type: 'custom', data, pipes, schema, isPiped: true, extract: (context) => factory?.(data, context) }
      : builtInArgument(Number.parseInt(id), argument, new RouteParamsFactory(config));
  }
  return byIndex;
}

/** Whether this very class, and not a parent, decorates a parameter of the method. */
export function hasOwnRouteArguments(type: object, key: string): boolean {
  return Reflect.hasOwnMetadata(ROUTE_ARGS_METADATA, type, key);
}

/** Applies two decorators and reads them back. If they were missed, a caller could supply `@CurrentUser()`. */
export function checkRouteArguments(config: ApplicationConfig): void {
  class Probe {}
  Body('name')(Probe.prototype, 'method', 0);
  createParamDecorator(() => Probe)()(Probe.prototype, 'method', 1);
  const [body, custom] = routeArguments(Probe.prototype, 'method', config);
  if (body?.type !== 'body' || body.data !== 'name' || custom?.extract({} as ExecutionContext) !== Probe) {
    throw unsupportedRelease('the metadata of parameter decorators', 'tell params from injected values');
  }
  requireMembers(RouteParamsFactory.prototype, 'RouteParamsFactory', ['exchangeKeyForValue'], 'inject values');
}

function builtInArgument(
  paramtype: RouteParamtypes,
  { data, pipes = [], schema }: StoredArgument,
  factory: RouteParamsFactory,
): RouteArgument {
  return {
    type: PARAMTYPES.get(paramtype) ?? 'custom',
    data,
    pipes,
    schema,
    isPiped: pipes.length > 0 || !UNPIPED.includes(paramtype),
    extract(context) {
      const http = context.switchToHttp();
      const source = { req: http.getRequest<never>(), res: http.getResponse<never>(), next: () => {} };
      return factory.exchangeKeyForValue(paramtype, data as string, source) as unknown;
    },
  };
}

import {
  applyDecorators,
  type CallHandler,
  Controller,
  createParamDecorator,
  type ExecutionContext,
  HttpCode,
  type MiddlewareConsumer,
  Module,
  Post,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import { RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
import type { Observable } from 'rxjs';

/** A class that is a controller and a handler. */
export const ControllerAndHandler = () => applyDecorators(Controller(), RpcHandler());

/** A method that is also a route: by default, a POST to its name. */
export const RouteAndMethod =
  (route?: MethodDecorator): MethodDecorator =>
  (target, key, descriptor) => {
    for (const decorate of [route ?? Post(String(key)), HttpCode(200), RpcMethod() as MethodDecorator]) {
      decorate(target, key, descriptor);
    }
  };

export const requestOf = (context: ExecutionContext) => context.switchToHttp().getRequest();
export const responseOf = (context: ExecutionContext) => context.switchToHttp().getResponse();

/** Node's own request or response, which Fastify wraps. */
export const rawOf = (message: any) => message.raw ?? message;

export const Guard = (decide: (request: any, response: any, context: ExecutionContext) => any) =>
  UseGuards({ canActivate: (context) => decide(requestOf(context), responseOf(context), context) });

export const Intercept = (
  intercept: (next: CallHandler, request: any, response: any, context: ExecutionContext) => Observable<unknown>,
) =>
  UseInterceptors({ intercept: (context, next) => intercept(next, requestOf(context), responseOf(context), context) });

/** An interceptor that acts before the handler, and leaves the result alone. */
export const Before = (act: (request: any, response: any) => unknown) =>
  Intercept((next, request, response) => {
    act(request, response);
    return next.handle();
  });

export const FromRequest = (read: (request: any) => unknown) =>
  createParamDecorator((_data, context) => read(requestOf(context)))();

export type Middleware = (request: any, response: any, next: (error?: unknown) => void) => unknown;

/** A module that binds middleware to every path. */
export function everywhere(...middleware: Middleware[]) {
  @Module({})
  class MiddlewareModule {
    configure(consumer: MiddlewareConsumer) {
      consumer.apply(...middleware).forRoutes('{*path}');
    }
  }
  return MiddlewareModule;
}

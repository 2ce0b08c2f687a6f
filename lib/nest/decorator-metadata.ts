import {
  type CanActivate,
  Catch,
  type ExceptionFilter,
  Header,
  type NestInterceptor,
  type PipeTransform,
  UseFilters,
  UseGuards,
  UseInterceptors,
  UsePipes,
} from '@nestjs/common';
import {
  EXCEPTION_FILTERS_METADATA,
  FILTER_CATCH_EXCEPTIONS,
  GUARDS_METADATA,
  HEADERS_METADATA,
  INTERCEPTORS_METADATA,
  PIPES_METADATA,
} from '@nestjs/common/constants.js';
import type { Class } from '../protocol/types.js';
import { unsupportedRelease } from './members.js';

export interface Enhancers {
  guard: CanActivate;
  interceptor: NestInterceptor;
  pipe: PipeTransform;
  filter: ExceptionFilter;
}

export type EnhancerKind = keyof Enhancers;

/** What one `@Header()` says. */
export interface DeclaredHeader {
  name: string;
  value: string | (() => string);
}

const ENHANCER_KEYS: Record<EnhancerKind, unknown> = {
  guard: GUARDS_METADATA,
  interceptor: INTERCEPTORS_METADATA,
  pipe: PIPES_METADATA,
  filter: EXCEPTION_FILTERS_METADATA,
};

/** The classes and instances that `@UseGuards`, or the decorator of another kind, put on a class or a function. */
export function declaredEnhancers(kind: EnhancerKind, target: object): unknown[] {
  return (Reflect.getMetadata(ENHANCER_KEYS[kind], target) as unknown[] | undefined) ?? [];
}

/** Whether the metadata under this key is a list of enhancers. */
export function isEnhancerKey(key: unknown): boolean {
  return Object.values(ENHANCER_KEYS).includes(key);
}

/** The classes that a filter's `@Catch()` names. None means that it catches everything. */
export function caughtClasses(filter: object): Class[] {
  return (Reflect.getMetadata(FILTER_CATCH_EXCEPTIONS, filter.constructor) as Class[] | undefined) ?? [];
}

export function declaredHeaders(method: object): DeclaredHeader[] {
  return (Reflect.getMetadata(HEADERS_METADATA, method) as DeclaredHeader[] | undefined) ?? [];
}

/** Applies each decorator and reads it back. If Nest stored them in another way, guards would be skipped unnoticed. */
export function checkDecoratorMetadata(): void {
  class Probe {}
  const method = (): void => {};
  const descriptor = { value: method };
  const decorators = { guard: UseGuards, interceptor: UseInterceptors, pipe: UsePipes, filter: UseFilters };
  for (const kind of Object.keys(decorators) as EnhancerKind[]) {
    const decorator = decorators[kind](Probe as never);
    decorator(Probe);
    decorator(Probe.prototype, 'method', descriptor);
    if (![Probe, method].every((target) => declaredEnhancers(kind, target)[0] === Probe)) {
      throw unsupportedRelease(`the metadata of @${decorators[kind].name}()`, `find each ${kind}`);
    }
  }
  Catch(Probe)(Probe);
  if (caughtClasses(new Probe())[0] !== Probe) throw unsupportedRelease('the metadata of @Catch()', 'choose a filter');
  Header('name', 'value')(Probe.prototype, 'method', descriptor);
  if (declaredHeaders(method)[0]?.value !== 'value')
    throw unsupportedRelease('the metadata of @Header()', 'set headers');
}

import type { PipeTransform, Type } from '@nestjs/common';
import type { RpcSchema, RpcType } from '../../protocol/types.js';
import { MetadataKey } from './metadata.js';

/** Options of `@RpcParam` and `@RpcParams`: what TypeScript's metadata cannot tell. */
export interface RpcParamOptions {
  /** May be left out. Needed for `name?: T`; a default value says it already. */
  optional?: boolean;
  /** `null` is a value. Otherwise it counts as absent for an optional param, and is refused for a typed one. */
  nullable?: boolean;
  /** The type to enforce: a class, an enum, `[Dto]` for an array, or `Object` to say that any value is meant. */
  type?: RpcType;
  /** A Standard Schema (Zod, Valibot and others), in place of the type. The handler gets its output. */
  schema?: RpcSchema;
  description?: string;
}

/** A pipe for `@RpcParam` or `@RpcParams`: an instance, or a class that Nest makes. */
export type RpcPipe = PipeTransform | Type<PipeTransform>;

export interface ParamMark {
  kind: 'param' | 'params' | 'context';
  name?: string;
  options: RpcParamOptions;
  pipes: RpcPipe[];
}

/** By the parameter's index. */
export const PARAMS = new MetadataKey<(ParamMark | undefined)[]>('params');

function mark(kind: ParamMark['kind'], parts: (string | RpcParamOptions | RpcPipe | undefined)[]): ParameterDecorator {
  const name = typeof parts[0] === 'string' || parts[0] === undefined ? (parts.shift() as string) : undefined;
  const hasOptions = typeof parts[0] !== 'function' && !(parts[0] as Partial<PipeTransform> | undefined)?.transform;
  const options = (hasOptions ? (parts.shift() as RpcParamOptions | undefined) : undefined) ?? {};
  // A schema has a `transform` of its own, and would pass for a pipe.
  return (target, key, index) => {
    if (parts.some((part) => typeof part === 'object' && '~standard' in part)) {
      throw new TypeError(`${target.constructor.name}.${String(key)} passes a schema as a pipe. Write { schema }.`);
    }
    const marks = [...(PARAMS.getOwn(target, key) ?? [])];
    marks[index] = { kind, name, options, pipes: parts as RpcPipe[] };
    PARAMS.set(marks, target, key);
  };
}

/**
 * Describes one param: its name on the wire, options, and pipes. Each part may be left out.
 *
 * ```ts
 * find(@RpcParam('user_id', ParseIntPipe) id: number, @RpcParam({ optional: true, type: [String] }) tags?: string[])
 * ```
 */
export function RpcParam(name?: string, options?: RpcParamOptions | RpcPipe, ...pipes: RpcPipe[]): ParameterDecorator;
/** Describes one param that keeps its name from the source: options, then pipes. */
export function RpcParam(options: RpcParamOptions | RpcPipe, ...pipes: RpcPipe[]): ParameterDecorator;
export function RpcParam(...parts: (string | RpcParamOptions | RpcPipe | undefined)[]): ParameterDecorator {
  return mark('param', parts);
}

/** Gives the whole `params` value as one argument, usually a DTO whose members are the params by name. */
export function RpcParams(options?: RpcParamOptions | RpcPipe, ...pipes: RpcPipe[]): ParameterDecorator {
  return mark('params', [undefined, options, ...pipes]);
}

/** Gives the `RpcCall`: its id, method, transport, signal, deadline and connection. No caller can supply it. */
export function RpcContext(): ParameterDecorator {
  return mark('context', []);
}

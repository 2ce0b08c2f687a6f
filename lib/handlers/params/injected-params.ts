import type { ArgumentMetadata, PipeTransform } from '@nestjs/common';
import type { RouteArgument } from '../../nest/route-arguments.js';
import type { RpcType } from '../../protocol/types.js';
import { isThenable } from '../../runtime/thenable.js';
import type { RpcPipe } from '../decorators/rpc-param.decorator.js';
import type { CallContext } from '../pipeline/call-context.js';

/** A parameter that no caller can supply. */
export interface InjectedParam {
  index: number;
  pipes: readonly RpcPipe[];
  /** Missing where pipes do not apply, as to `@Req()` on a REST route. */
  metadata?: ArgumentMetadata;
  extract(context: CallContext): unknown;
}

/** A parameter under one of Nest's decorators, such as `@Req()` or the app's `@CurrentUser()`. */
export function nestParam(index: number, argument: RouteArgument, metatype: RpcType | undefined): InjectedParam {
  const { type, data, pipes, schema, isPiped } = argument;
  const metadata = isPiped ? ({ type, metatype, data, schema } as ArgumentMetadata) : undefined;
  if (type !== 'param' && type !== 'query')
    return { index, pipes, metadata, extract: (context) => argument.extract(context) };
  // The request has the call's params there too, and a caller must have no say over what the route gives.
  const extract = (context: CallContext): unknown => {
    const values = context.urlValues(type === 'param' ? 'params' : 'query');
    return data ? values[data as string] : values;
  };
  return { index, pipes, metadata, extract };
}

/** An argument that the contract sends as a header. */
export function headerParam(index: number, header: string): InjectedParam {
  const name = header.toLowerCase();
  return { index, pipes: [], extract: ({ call }) => call.caller.header(name) };
}

/** The pipes of each parameter, by its index: global, class and method ones, then its own. */
export type PipesByIndex = readonly (readonly PipeTransform[])[];

/** Fills in the injected parameters, one after the other. Gives a promise only if one has a pipe or is a promise. */
export function inject(
  params: readonly InjectedParam[],
  args: unknown[],
  context: CallContext,
  pipes: PipesByIndex | undefined,
): Promise<unknown> | undefined {
  let pending: Promise<unknown> | undefined;
  for (const param of params) {
    const own = (param.metadata && pipes?.[param.index]) ?? [];
    const settle = async (value: unknown): Promise<void> => {
      value = await value;
      for (const pipe of own) value = await pipe.transform(value, { ...param.metadata! });
      args[param.index] = value;
    };
    if (pending) {
      pending = pending.then(() => settle(param.extract(context)));
    } else {
      const value = (args[param.index] = param.extract(context));
      if (own.length > 0 || isThenable(value)) pending = settle(value);
    }
  }
  return pending;
}

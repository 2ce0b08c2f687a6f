import { type ArgumentMetadata, type PipeTransform } from '@nestjs/common';
import { isRecord, type Params } from '../../protocol/messages.js';
import type { Class, MaybePromise, RpcType } from '../../protocol/types.js';
import type { ParamPath } from '../../validation/param-path.js';
import { type Check, isDtoClass, UNSURE } from '../../validation/type-check.js';
import type { CallContext } from '../pipeline/call-context.js';
import type { InjectedParam } from './injected-params.js';
import { ParamFaults } from './param-faults.js';
import { type DeclaredNames, ownValue } from './shown-params.js';
import type { Signature, WireParam } from './signature.js';
import { UrlArgumentBinder } from './url-argument-binder.js';
import { ValueConverter } from './value-converter.js';

/** What becomes of params that a method does not have, and of required ones that a call leaves out. */
export interface RpcParamsPolicy {
  /** `'ignore'` drops them. Default: `'reject'`. */
  extra?: 'reject' | 'ignore';
  /** `'ignore'` passes `undefined` for them. Default: `'reject'`. */
  missing?: 'reject' | 'ignore';
}

/** The pipes of each parameter, by its index: global, class and method ones, then its own. */
export type PipesByIndex = readonly (readonly PipeTransform[])[];

/** More arguments than this can overflow the stack. */
const MAX_REST = 50_000;
const NONE: Params = [];

interface CheckedParam extends WireParam {
  /** For a rest parameter, it converts one element. */
  converter: ValueConverter;
}

/** Turns a call's params into a method's arguments. */
export class ParamBinder {
  private readonly wire: CheckedParam[];
  private readonly injected: readonly InjectedParam[];
  private readonly urlArguments: readonly UrlArgumentBinder[];
  /** The params that only a `@Param()` or `@Query()` takes. As on the route, they are not in the body. */
  private readonly notInBody: readonly string[];
  private readonly whole: boolean;
  private readonly positions: number;
  /** The arguments before they are filled in. Copying this is cheaper than growing an empty array, which V8 pads. */
  private readonly blank: readonly unknown[];

  constructor(
    { wire, injected, urlArguments, whole }: Signature,
    readonly names: DeclaredNames,
    private readonly policy: RpcParamsPolicy,
    dtoCheck: (type: Class) => Check,
  ) {
    this.wire = wire.map((param) => {
      const type = param.rest && Array.isArray(param.type) ? (param.type[0] as RpcType) : param.type;
      return { ...param, converter: new ValueConverter({ ...param, type }, dtoCheck) };
    });
    this.injected = injected;
    this.urlArguments = urlArguments.map((argument) => new UrlArgumentBinder(argument, dtoCheck));
    this.notInBody = [...names.all].filter((name) => !names.inBody.has(name));
    this.whole = whole;
    this.positions = wire.at(-1)?.rest ? Infinity : wire.length;
    this.blank = [...injected, ...urlArguments, ...wire.filter(({ rest }) => !rest)].map(() => undefined);
  }

  /** The params keyed by name, however they were sent. */
  byName(params: Params | undefined): Record<string, unknown> {
    if (!Array.isArray(params)) return { ...params };
    const named: Record<string, unknown> = {};
    for (let position = 0; !this.whole && position < this.wire.length && position < params.length; position++) {
      const { name, rest } = this.wire[position];
      named[name] = rest ? params.slice(position) : params[position];
    }
    return named;
  }

  /** The value of `request.body`. */
  body(params: Params | undefined): unknown {
    if (this.whole && Array.isArray(params)) return params;
    const body = this.byName(params);
    for (const name of this.notInBody) delete body[name];
    return body;
  }

  /** Returns the method's arguments. `pipes` is `undefined` if no parameter has one. */
  bind(context: CallContext, pipes: PipesByIndex | undefined): MaybePromise<unknown[]> {
    const args = this.blank.slice();
    context.shownParams?.applyChanges(context.request!);
    const injecting = this.injected.length > 0 ? this.inject(args, context, pipes) : undefined;
    if (injecting) return injecting.then(() => this.supply(args, context, pipes));
    return this.supply(args, context, pipes);
  }

  /** The fast path: fills in the params if all are valid, and otherwise returns `false`. */
  quick(args: unknown[], context: CallContext): boolean {
    const params = context.call.params ?? NONE;
    if (this.hasExtras(params)) return false;
    for (let position = 0; position < this.wire.length; position++) {
      const param = this.wire[position];
      const value = this.valueOf(param, position, context);
      if (isAbsent(param, value)) {
        if (!param.optional && this.policy.missing !== 'ignore') return false;
      } else if (param.rest) {
        if (!Array.isArray(value) || value.length > MAX_REST) return false;
        for (let offset = 0; offset < value.length; offset++) {
          if ((args[param.index + offset] = param.converter.check.quick(value[offset])) === UNSURE) return false;
        }
      } else if (
        (args[param.index] = value === null && param.nullable ? null : param.converter.check.quick(value)) === UNSURE
      ) {
        return false;
      }
    }
    return true;
  }

  /** Fills in the wire params through the pipes, or throws with every fault. */
  async full(args: unknown[], context: CallContext, pipes: PipesByIndex | undefined): Promise<unknown[]> {
    const { params } = context.call;
    const faults = new ParamFaults();
    const { root } = faults;
    for (const argument of this.urlArguments)
      args[argument.index] = await argument.bind(context, pipes?.[argument.index] ?? [], faults);
    for (const [position, param] of this.wire.entries()) {
      const value = this.valueOf(param, position, context);
      const path = this.whole ? root : root.at(Array.isArray(params) ? position : param.name, param.name);
      const own = pipes?.[param.index] ?? [];
      const metadata = {
        type: 'body',
        metatype: param.converter.metatype,
        data: this.whole ? undefined : param.name,
      } as ArgumentMetadata;
      const convert = (sent: unknown, at: ParamPath): Promise<unknown> =>
        param.converter.convert(sent, own, metadata, at, faults);
      if (isAbsent(param, value)) {
        if (param.hasDefaultPipe) args[param.index] = await convert(undefined, path);
        else if (!param.optional && this.policy.missing !== 'ignore') path.report(`${param.name} is required`);
      } else if (!param.rest) {
        args[param.index] = value === null && param.nullable ? null : await convert(value, path);
      } else if (!Array.isArray(value) || value.length > MAX_REST) {
        path.report(`${param.name} must be an array of at most ${MAX_REST} values`);
      } else {
        for (let offset = 0; offset < value.length && !root.isFull; offset++) {
          const at = Array.isArray(params) ? root.at(position + offset, param.name) : path.at(offset);
          args[param.index + offset] = await convert(value[offset], at);
        }
      }
    }
    if (params && this.hasExtras(params)) this.reportExtras(params, root);
    if (faults.count > 0) throw faults.toException();
    return args;
  }

  private supply(args: unknown[], context: CallContext, pipes: PipesByIndex | undefined): MaybePromise<unknown[]> {
    const isSimple = !pipes && this.urlArguments.length === 0;
    return isSimple && this.quick(args, context) ? args : this.full(args, context, pipes);
  }

  private inject(args: unknown[], context: CallContext, pipes: PipesByIndex | undefined): Promise<unknown> | undefined {
    let pending: Promise<unknown> | undefined;
    for (const param of this.injected) {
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

  /** Once an enhancer has had the request, its body counts, so that the handler gets what a guard checked or changed. */
  private valueOf(param: CheckedParam, position: number, context: CallContext): unknown {
    const { params } = context.call;
    const source = context.request ? context.request.body : params;
    if (this.whole) {
      const isLeftOut =
        params === undefined || (Array.isArray(params) && params.length === 0 && isDtoClass(param.type));
      if (!isLeftOut) return source;
      if (param.optional) return undefined;
      return param.type === Array || Array.isArray(param.type) ? [] : isRecord(source) ? source : {};
    }
    if (Array.isArray(source)) return param.rest ? source.slice(position) : source[position];
    return ownValue(source, param.name);
  }

  private hasExtras(params: Params): boolean {
    if (this.whole || this.policy.extra === 'ignore') return false;
    if (Array.isArray(params)) return params.length > this.positions;
    for (const name in params) if (!this.names.all.has(name)) return true;
    return false;
  }

  private reportExtras(params: Params, root: ParamPath): void {
    const known = [...this.names.all].join(', ') || 'no params';
    for (const key of Array.isArray(params) ? params.keys() : Object.keys(params)) {
      if (root.isFull) return;
      const isExtra = typeof key === 'number' ? key >= this.positions : !this.names.all.has(key);
      if (isExtra) root.at(key).report(`Unexpected param: the method takes ${known}`);
    }
  }
}

function isAbsent({ optional, nullable }: CheckedParam, value: unknown): boolean {
  return value === undefined || (value === null && optional && !nullable);
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === 'object' && value !== null && typeof (value as PromiseLike<unknown>).then === 'function';
}

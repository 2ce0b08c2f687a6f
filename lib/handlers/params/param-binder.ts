import { type ArgumentMetadata, type PipeTransform } from '@nestjs/common';
import type { Call } from '../../dispatch/call.js';
import { isRecord, type Params } from '../../protocol/messages.js';
import type { Class, MaybePromise, RpcType } from '../../protocol/types.js';
import type { Check } from '../../validation/check-run.js';
import type { ParamPath } from '../../validation/param-path.js';
import { isDtoClass } from '../../validation/type-check.js';
import type { CallContext } from '../pipeline/call-context.js';
import { inject, type InjectedParam, type PipesByIndex } from './injected-params.js';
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

/** More arguments than this can overflow the stack. */
const MAX_REST = 50_000;
const NONE: readonly never[] = [];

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
    const injecting = this.injected.length > 0 ? inject(this.injected, args, context, pipes) : undefined;
    if (injecting) return injecting.then(() => this.supply(args, context, pipes));
    return this.supply(args, context, pipes);
  }

  /** Fills in the params, or throws with every fault. It makes no promise unless a pipe, a schema or a rule needs one. */
  private supply(args: unknown[], context: CallContext, pipes: PipesByIndex | undefined): MaybePromise<unknown[]> {
    const faults = new ParamFaults(context.call.isLarge);
    if (this.urlArguments.length === 0) return this.supplyFrom(0, args, context, pipes, faults);
    return (async () => {
      for (const argument of this.urlArguments)
        args[argument.index] = await argument.bind(context, pipes?.[argument.index] ?? [], faults);
      return this.supplyFrom(0, args, context, pipes, faults);
    })();
  }

  private supplyFrom(
    first: number,
    args: unknown[],
    context: CallContext,
    pipes: PipesByIndex | undefined,
    faults: ParamFaults,
  ): MaybePromise<unknown[]> {
    const { call } = context;
    const { params } = call;
    for (let position = first; position < this.wire.length; position++) {
      const param = this.wire[position];
      const value = this.valueOf(param, position, context);
      const own = pipes?.[param.index] ?? NONE;
      const key = this.whole ? undefined : Array.isArray(params) ? position : param.name;
      const pending = param.rest
        ? this.fillRest(args, param, value, key!, own, faults)
        : this.fill(args, param.index, param, value, key, own, faults);
      if (pending) return pending.then(() => this.supplyFrom(position + 1, args, context, pipes, faults));
    }
    if (params && this.hasExtras(params)) this.reportExtras(params, faults.root);
    const settling = faults.settle();
    return settling ? settling.then(() => conclude(args, faults, call)) : conclude(args, faults, call);
  }

  /** Puts one value at `index`. `key` is its place in the params, unless it is the whole of them. */
  private fill(
    args: unknown[],
    index: number,
    param: CheckedParam,
    value: unknown,
    key: string | number | undefined,
    pipes: readonly PipeTransform[],
    faults: ParamFaults,
  ): Promise<void> | undefined {
    const { converter, name } = param;
    const isLeftOut = !param.rest && isAbsent(param, value);
    if (key !== undefined) faults.enter(key, name);
    if (isLeftOut && !param.hasDefaultPipe) {
      if (!param.optional && this.policy.missing !== 'ignore') faults.report(`${name} is required`);
    } else if (value === null && param.nullable && !param.rest) {
      args[index] = null;
    } else if (pipes.length === 0 && converter.check) {
      args[index] = converter.check(value, faults);
    } else {
      const metadata = {
        type: 'body',
        metatype: converter.metatype,
        data: this.whole ? undefined : name,
      } as ArgumentMetadata;
      return converter.convert(isLeftOut ? undefined : value, pipes, metadata, faults).then((converted) => {
        args[index] = converted;
        if (key !== undefined) faults.leave();
      });
    }
    if (key !== undefined) faults.leave();
    return undefined;
  }

  /** By position the values follow each other in the params, and by name they are one array. */
  private fillRest(
    args: unknown[],
    param: CheckedParam,
    values: unknown,
    key: string | number,
    pipes: readonly PipeTransform[],
    faults: ParamFaults,
    first = 0,
  ): Promise<void> | undefined {
    const { name, index } = param;
    if (isAbsent(param, values))
      return this.fill(args, index, { ...param, rest: false }, undefined, key, pipes, faults);
    if (!Array.isArray(values) || values.length > MAX_REST) {
      faults.root.at(key, name).report(`${name} must be an array of at most ${MAX_REST} values`);
      return undefined;
    }
    const isByName = typeof key === 'string';
    if (isByName && first === 0) faults.enter(key);
    for (let offset = first; offset < values.length && !faults.isFull; offset++) {
      const pending = this.fill(
        args,
        index + offset,
        param,
        values[offset],
        isByName ? offset : key + offset,
        pipes,
        faults,
      );
      if (pending) return pending.then(() => this.fillRest(args, param, values, key, pipes, faults, offset + 1));
    }
    if (isByName) faults.leave();
    return undefined;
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

function conclude(args: unknown[], faults: ParamFaults, call: Call): unknown[] {
  if (faults.count > 0) throw faults.toException();
  call.hold?.add(faults.cost);
  return args;
}

function isAbsent({ optional, nullable }: CheckedParam, value: unknown): boolean {
  return value === undefined || (value === null && optional && !nullable);
}

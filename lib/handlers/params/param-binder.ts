import { type ArgumentMetadata, type PipeTransform } from '@nestjs/common';
import type { Call } from '../../dispatch/call.js';
import type { Class, MaybePromise, RpcType } from '../../protocol/types.js';
import type { Check } from '../../validation/check-run.js';
import type { CallContext } from '../pipeline/call-context.js';
import type { DeclaredErrors } from '../pipeline/declared-errors.js';
import type { TypedHeader } from './header-params.js';
import { inject, type InjectedParam, type PipesByIndex } from './injected-params.js';
import { ParamFaults } from './param-faults.js';
import { SentParams } from './sent-params.js';
import type { DeclaredNames } from './shown-params.js';
import type { Signature } from './signature.js';
import type { WireParam } from './wire-param.js';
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

interface CheckedParam {
  param: WireParam;
  /** For a rest parameter, it converts one element. */
  converter: ValueConverter;
}

/**
 * Turns a call's params into a method's arguments. Its steps go on by `bind`, since a closure makes V8 put their
 * variables on the heap, also for the calls that never wait.
 */
export class ParamBinder {
  readonly sent: SentParams;
  private readonly wire: CheckedParam[];
  private readonly injected: readonly InjectedParam[];
  private readonly urlArguments: readonly UrlArgumentBinder[];
  private readonly headers: readonly TypedHeader[];
  private readonly whole: boolean;
  /** A rest parameter whose type is a tuple, or limits its length. */
  private readonly checkedAsOne: WireParam | undefined;
  /** The arguments before they are filled in. Copying this is cheaper than growing an empty array, which V8 pads. */
  private readonly blank: readonly unknown[];
  /** The check of an earlier call that found nothing. A new one costs more than checking a few numbers. */
  private spare: ParamFaults | undefined = undefined;

  constructor(
    signature: Signature,
    readonly names: DeclaredNames,
    private readonly policy: RpcParamsPolicy & { refusesUndeclared: boolean },
    dtoCheck: (type: Class) => Check,
    private readonly errors: DeclaredErrors,
  ) {
    const { wire, injected, headers, urlArguments, whole } = signature;
    this.sent = new SentParams(signature, names);
    this.wire = wire.map((param) => {
      const type = param.rest && Array.isArray(param.type) ? (param.type[0] as RpcType) : param.type;
      return { param, converter: new ValueConverter(param.rest ? { ...param, type } : param, dtoCheck) };
    });
    this.injected = injected;
    this.urlArguments = urlArguments.map((argument) => new UrlArgumentBinder(argument, dtoCheck));
    this.headers = headers;
    this.whole = whole;
    this.checkedAsOne = wire.find(({ typed }) => typed?.checkAll);
    this.blank = [...injected, ...urlArguments, ...wire.filter(({ rest }) => !rest)].map(() => undefined);
  }

  /** Returns the method's arguments. `pipes` is `undefined` if no parameter has one. */
  bind(context: CallContext, pipes: PipesByIndex | undefined): MaybePromise<unknown[]> {
    const args = this.blank.slice();
    context.shownParams?.applyChanges(context.request!);
    const injecting = this.injected.length > 0 ? inject(this.injected, args, context, pipes) : undefined;
    if (injecting) return injecting.then(this.supply.bind(this, args, context, pipes));
    return this.supply(args, context, pipes);
  }

  /** Fills in the params, or throws with every fault. It makes no promise unless a pipe, a schema or a rule needs one. */
  private supply(args: unknown[], context: CallContext, pipes: PipesByIndex | undefined): MaybePromise<unknown[]> {
    const faults = this.spare ?? new ParamFaults(this.errors);
    this.spare = undefined;
    faults.isLarge = context.call.isLarge;
    if (this.policy.refusesUndeclared) faults.undeclared = 'refuse';
    for (const header of this.headers) args[header.index] = header.convert(args[header.index], faults);
    if (this.urlArguments.length === 0) return this.supplyFrom(0, args, context, pipes, faults);
    return this.supplyWithUrl(args, context, pipes, faults);
  }

  private async supplyWithUrl(
    args: unknown[],
    context: CallContext,
    pipes: PipesByIndex | undefined,
    faults: ParamFaults,
  ): Promise<unknown[]> {
    for (const argument of this.urlArguments)
      args[argument.index] = await argument.bind(context, pipes?.[argument.index] ?? [], faults);
    return this.supplyFrom(0, args, context, pipes, faults);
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
      const checked = this.wire[position];
      const { param } = checked;
      const value = this.sent.valueOf(param, position, context);
      const own = pipes?.[param.index] ?? NONE;
      const key = this.sent.keyOf(param, position, params);
      const pending = param.rest
        ? this.fillRest(args, checked, value, key!, own, faults)
        : this.fill(args, param.index, checked, value, key, own, faults);
      if (pending) return pending.then(this.supplyFrom.bind(this, position + 1, args, context, pipes, faults));
    }
    if (this.checkedAsOne && faults.count === 0) checkAsOne(this.checkedAsOne, args, faults);
    if (params && this.policy.extra !== 'ignore' && this.sent.hasExtras(params))
      this.sent.reportExtras(params, faults.root);
    const settling = faults.settle();
    return settling ? settling.then(this.conclude.bind(this, args, faults, call)) : this.conclude(args, faults, call);
  }

  private conclude(args: unknown[], faults: ParamFaults, call: Call): unknown[] {
    if (faults.count > 0) throw faults.toException();
    call.hold?.add(faults.cost);
    if (faults.reset()) this.spare = faults;
    return args;
  }

  /** Puts one value at `index`. `key` is its place in the params, unless it is the whole of them. */
  private fill(
    args: unknown[],
    index: number,
    { param, converter }: CheckedParam,
    value: unknown,
    key: string | number | undefined,
    pipes: readonly PipeTransform[],
    faults: ParamFaults,
  ): Promise<void> | undefined {
    const { name } = param;
    const isLeftOut = !param.rest && isAbsent(param, value);
    if (isLeftOut && param.schemaDefault) return fillLater(args, index, param.schemaDefault(), undefined);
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
      const converted = converter.convert(isLeftOut ? undefined : value, pipes, metadata, faults);
      if (converted instanceof Promise)
        return fillLater(args, index, converted, key === undefined ? undefined : faults);
      args[index] = converted;
    }
    if (key !== undefined) faults.leave();
    return undefined;
  }

  /** By position the values follow each other in the params, and by name they are one array. */
  private fillRest(
    args: unknown[],
    checked: CheckedParam,
    values: unknown,
    key: string | number,
    pipes: readonly PipeTransform[],
    faults: ParamFaults,
    first = 0,
  ): Promise<void> | undefined {
    const { param, converter } = checked;
    const { name, index } = param;
    if (isAbsent(param, values))
      return this.fill(args, index, { param: { ...param, rest: false }, converter }, undefined, key, pipes, faults);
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
        checked,
        values[offset],
        isByName ? offset : key + offset,
        pipes,
        faults,
      );
      if (pending) return pending.then(() => this.fillRest(args, checked, values, key, pipes, faults, offset + 1));
    }
    if (isByName) faults.leave();
    return undefined;
  }
}

/** `entered` has the param's key, which it leaves once the value is there. */
async function fillLater(
  args: unknown[],
  index: number,
  value: Promise<unknown>,
  entered: ParamFaults | undefined,
): Promise<void> {
  args[index] = await value;
  entered?.leave();
}

function checkAsOne({ index, name, typed }: WireParam, args: unknown[], faults: ParamFaults): void {
  faults.enter(name);
  const checked = typed!.checkAll!(args.splice(index), faults);
  faults.leave();
  if (Array.isArray(checked)) args.push(...(checked as unknown[]));
}

function isAbsent({ optional, nullable }: WireParam, value: unknown): boolean {
  return value === undefined || (value === null && optional && !nullable);
}

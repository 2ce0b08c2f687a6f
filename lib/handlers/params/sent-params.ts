import { isRecord, type Params } from '../../protocol/messages.js';
import type { ParamPath } from '../../validation/param-path.js';
import { isDtoClass } from '../../validation/type-check.js';
import type { CallContext } from '../pipeline/call-context.js';
import { type ContractArgument, contractArgument } from './contract-argument.js';
import { type DeclaredNames, ownValue } from './shown-params.js';
import type { Signature } from './signature.js';
import type { WireParam } from './wire-param.js';

/** Finds a method's values in the params of a call, however they were sent. */
export class SentParams {
  private readonly wire: readonly WireParam[];
  private readonly whole: boolean;
  private readonly positions: number;
  /** The params that only a `@Param()` or `@Query()` takes. As on the route, they are not in the body. */
  private readonly notInBody: readonly string[];
  private readonly argument: ContractArgument | undefined;

  constructor(
    signature: Signature,
    private readonly names: DeclaredNames,
  ) {
    this.wire = signature.wire;
    this.whole = signature.whole;
    this.positions = this.wire.at(-1)?.rest ? Infinity : this.wire.length;
    this.notInBody = [...names.all].filter((name) => !names.inBody.has(name));
    this.argument = contractArgument(signature, names);
  }

  /** The params keyed by name. */
  byName(sent: Params | undefined): Record<string, unknown> {
    const params = this.argument ? this.argument.unwrap(sent) : sent;
    if (!Array.isArray(params)) return { ...params };
    const named: Record<string, unknown> = {};
    for (let position = 0; !this.whole && position < this.wire.length && position < params.length; position++) {
      const { name, rest } = this.wire[position];
      named[name] = rest ? params.slice(position) : params[position];
    }
    return named;
  }

  /** The value of `request.body`. */
  body(sent: Params | undefined): unknown {
    const params = this.argument ? this.argument.unwrap(sent) : sent;
    if (this.whole && Array.isArray(params)) return params;
    const body = this.byName(sent);
    for (const name of this.notInBody) delete body[name];
    return body;
  }

  /** A param's place in the params. It has none if it is the whole of them. */
  keyOf({ name }: WireParam, position: number, sent: Params | undefined): string | number | undefined {
    if (this.whole) return this.argument?.keyIn(sent);
    return Array.isArray(sent) ? position : name;
  }

  /** Once an enhancer has had the request, its body counts, so that the handler gets what a guard checked or changed. */
  valueOf(param: WireParam, position: number, { call, request }: CallContext): unknown {
    const params = this.argument ? this.argument.unwrap(call.params) : call.params;
    const source = request ? request.body : params;
    if (this.whole) {
      const isLeftOut =
        params === undefined ||
        (Array.isArray(params) && params.length === 0 && (isDtoClass(param.type) || param.typed?.form === 'object'));
      if (!isLeftOut) return source;
      if (param.optional) return undefined;
      return param.type === Array || Array.isArray(param.type) ? [] : isRecord(source) ? source : {};
    }
    if (Array.isArray(source)) return param.rest ? source.slice(position) : source[position];
    return ownValue(source, param.name);
  }

  hasExtras(params: Params): boolean {
    if (this.whole) return false;
    if (Array.isArray(params)) return params.length > this.positions;
    for (const name in params) if (!this.names.all.has(name)) return true;
    return false;
  }

  reportExtras(params: Params, root: ParamPath): void {
    const known = [...this.names.all].join(', ') || 'no params';
    for (const key of Array.isArray(params) ? params.keys() : Object.keys(params)) {
      if (root.isFull) return;
      const isExtra = typeof key === 'number' ? key >= this.positions : !this.names.all.has(key);
      if (isExtra) root.at(key).report(`Unexpected param: the method takes ${known}`);
    }
  }
}

import type { ArgumentMetadata, PipeTransform } from '@nestjs/common';
import { eraseEnum } from '../../protocol/enums.js';
import { isRecord } from '../../protocol/messages.js';
import type { Class } from '../../protocol/types.js';
import type { Check } from '../../validation/check-run.js';
import type { ParamPath } from '../../validation/param-path.js';
import { isDtoClass } from '../../validation/type-check.js';
import type { CallContext } from '../pipeline/call-context.js';
import { applyPipes, REJECTED } from './app-pipes.js';
import type { ParamFaults } from './param-faults.js';
import { fromParamText, isStructured } from './param-text.js';
import { ownValue } from './shown-params.js';
import type { UrlArgument, UrlParam } from './url-arguments.js';
import { ValueConverter } from './value-converter.js';

/** Makes the value of one `@Param()` or `@Query()` from a call. Its pipes get text, as they do on the route. */
export class UrlArgumentBinder {
  readonly index: number;
  private readonly converter: ValueConverter;

  constructor(
    private readonly argument: UrlArgument,
    dtoCheck: (type: Class) => Check,
  ) {
    this.index = argument.index;
    this.converter = new ValueConverter({ ...argument, schema: undefined }, dtoCheck);
  }

  async bind(context: CallContext, pipes: readonly PipeTransform[], faults: ParamFaults): Promise<unknown> {
    const { part, name, type, schema, params } = this.argument;
    const before = faults.count;
    const given = params.map((param) => [param.name, this.read(param, context, faults.root.at(param.name))] as const);
    if (faults.count > before) return undefined;

    const metadata = {
      type: part === 'query' ? 'query' : 'param',
      metatype: Array.isArray(type) ? Array : (eraseEnum(type) ?? Object),
      data: name,
      schema,
    } as ArgumentMetadata;
    if (name === undefined) {
      const members = Object.fromEntries(given.filter(([, value]) => value !== undefined));
      if (!this.argument.typed) return this.converter.convert(members, pipes, metadata, faults);
      const piped = await applyPipes(pipes, members, metadata, faults);
      return piped === REJECTED ? undefined : this.converter.check!(this.spelled(piped), faults);
    }
    faults.enter(name);
    const value = await applyPipes(pipes, given[0][1], metadata, faults);
    const isMadeByPipe = this.argument.pipes.length > 0 && typeof value !== 'string';
    const isFinal = value === undefined || value === REJECTED || isMadeByPipe || schema || isDtoClass(type);
    const checked = isFinal ? value : this.converter.check!(fromParamText(value, type), faults);
    faults.leave();
    return checked;
  }

  /** The members as their types have them. A query that names a list once has one text for it. */
  private spelled(members: unknown): unknown {
    if (!isRecord(members)) return members;
    const entries = Object.entries(members).map(([name, text]) => {
      const type = this.argument.params.find((param) => param.name === name)?.type;
      return [name, fromParamText(type === Array || Array.isArray(type) ? [text].flat() : text, type)];
    });
    return Object.fromEntries(entries);
  }

  /** Reads from the request, so that the handler gets what a guard has seen or changed there. */
  private read({ name, optional, isFromEndpoint }: UrlParam, context: CallContext, path: ParamPath): unknown {
    const { part } = this.argument;
    const value = ownValue(isFromEndpoint ? context.urlValues(part) : context.getRequest()[part], name);
    const sent = isFromEndpoint ? undefined : ownValue(context.call.params, name);
    if ([sent].flat().some(isStructured) || (Array.isArray(sent) && !this.takesList(name))) {
      path.report(`${name} must be a string, a number, true or false`);
    } else if (!optional && (value === undefined || value === '')) {
      path.report(isFromEndpoint ? `${name} is required in the endpoint's URL` : `${name} is required`);
    }
    return value;
  }

  /** A query may repeat a name. A path has a list only for a wildcard, which is declared as an array. */
  private takesList(name: string): boolean {
    const { type } = this.argument.params.find((param) => param.name === name)!;
    return type === Array || Array.isArray(type) || (type === undefined && this.argument.part === 'query');
  }
}

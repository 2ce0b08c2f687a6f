import type TS from 'typescript';
import { type AppSource, OWN_PACKAGE } from '../source/app-source.js';
import { type AppliedDecorator, decoratorsOf } from '../source/decorators.js';
import { isTextValue, optionOf } from '../source/values.js';

/** `typed`: its type decides. `decorated`: something else may, so its type need not be able to cross the wire. */
export type ParamRole = 'injected' | 'decorated' | 'typed';

const INJECTED_BY_NEST = new Set(
  'Req Request Res Response Next Headers Ip Session HostParam RawBody UploadedFile UploadedFiles createParamDecorator'.split(
    ' ',
  ),
);

export function paramRoles(source: AppSource, parameters: readonly TS.ParameterDeclaration[]): ParamRole[] {
  const applied = parameters.map((parameter) => decoratorsOf(source, parameter));
  // `@Body()` is a param only in a method that has no other. Otherwise it is the body of the request.
  const takesOnlyBody = applied.every((all) => all.length > 0 && !all.some(isParamMark));
  return applied.map((all, index) => {
    if (all.some(isInjected)) return 'injected';
    const isPlain = (each: AppliedDecorator): boolean =>
      (isParamMark(each) || (takesOnlyBody && each.from.name === '@nestjs/common' && each.name === 'Body')) &&
      hasNoCheck(source, each);
    // A decorator of the app may call nothing that the command knows.
    const isUnknown = all.length === 0 && parameters[index].modifiers !== undefined;
    return all.every(isPlain) && !isUnknown ? 'typed' : 'decorated';
  });
}

function isInjected({ name, from, isConditional }: AppliedDecorator): boolean {
  if (isConditional) return false;
  return from.name === OWN_PACKAGE
    ? name === 'RpcContext'
    : from.name === '@nestjs/common' && INJECTED_BY_NEST.has(name);
}

function isParamMark({ name, from }: AppliedDecorator): boolean {
  return from.name === OWN_PACKAGE && (name === 'RpcParam' || name === 'RpcParams');
}

/** Whether each argument is a name, or options without a `type` or a `schema`. Anything else is a pipe. */
function hasNoCheck(source: AppSource, { args }: AppliedDecorator): boolean {
  return args.every(
    (value) =>
      isTextValue(source, value) ||
      ['type', 'schema', 'transform', 'pipes'].every((name) => optionOf(source, value, name) === 'absent'),
  );
}

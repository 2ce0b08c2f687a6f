import { declaredMembers, isDeclaredObject } from './declared-members.js';
import type { DeclaredNames, ShownName, UrlPart } from './shown-params.js';
import type { Signature } from './signature.js';
import type { UrlFacts } from './url-arguments.js';

const BOTH: readonly UrlPart[] = ['params', 'query'];

export function declaredNames(
  { wire, whole, urlArguments }: Signature,
  { ofRoute }: UrlFacts,
  onShadowed: (name: string) => void,
): DeclaredNames {
  const ofUrl = urlArguments.flatMap(({ part, params }) =>
    params
      .filter((param) => !param.isFromEndpoint)
      .map(({ name, type }) => ({ name, type, parts: [part], dropsNull: true, isInBody: false })),
  );
  const members = whole
    ? (wire[0].typed?.members?.() ?? declaredMembers(wire[0])).map((member) => ({
        ...member,
        dropsNull: false,
        isRestBody: wire[0].isRestBody,
      }))
    : wire.map((param) => ({
        name: param.name,
        type: param.type,
        isRestBody: param.isRestBody,
        isObject: param.typed?.isObject ?? isDeclaredObject(param),
        dropsNull: param.optional && !param.nullable,
      }));
  // A REST route keeps its body out of its URL's values, or a guard that reads `params.orgId ?? params.id` would take the
  // caller's word for the former. Only a parameter of the path that no `@Param` takes is better filled than left empty.
  const partsOf = (name: string, isRestBody: boolean): readonly UrlPart[] => {
    if (!ofRoute || !isRestBody) return BOTH;
    return ofRoute.some((parameter) => parameter.name === name) && !ofUrl.some((param) => param.name === name)
      ? ['params']
      : [];
  };
  const ofBody = members
    .filter(({ isObject }) => !isObject)
    .map(({ name, type, dropsNull, isRestBody }) => ({
      name,
      type,
      dropsNull,
      parts: partsOf(name, isRestBody),
      isInBody: true,
    }));
  const shown = [...ofBody, ...ofUrl];
  const shownIn = (part: UrlPart): ShownName[] => {
    const names = shown.filter(({ parts }) => parts.includes(part));
    return names.filter((one) => names.find(({ name }) => name === one.name) === one);
  };
  const inBody = new Set(members.map(({ name }) => name));
  return {
    inBody,
    all: new Set([...inBody, ...ofUrl.map(({ name }) => name)]),
    shown: { params: shownIn('params'), query: shownIn('query') },
    onShadowed,
  };
}

import { declaredMembers, isDeclaredObject } from './declared-members.js';
import type { DeclaredNames } from './shown-params.js';
import type { Signature } from './signature.js';

export function declaredNames({ wire, whole, named }: Signature, onShadowed: (name: string) => void): DeclaredNames {
  const params = whole
    ? declaredMembers(wire[0]).map((member) => ({ ...member, dropsNull: false }))
    : wire.map((param) => ({
        ...param,
        isObject: isDeclaredObject(param),
        dropsNull: param.optional && !param.nullable,
      }));
  const inBody = new Set(params.map(({ name }) => name));
  const others = named.filter(({ name }) => !inBody.has(name)).map((param) => ({ ...param, dropsNull: true }));
  return {
    inBody,
    all: new Set([...inBody, ...others.map(({ name }) => name)]),
    shown: [...params.filter(({ isObject }) => !isObject), ...others],
    onShadowed,
  };
}

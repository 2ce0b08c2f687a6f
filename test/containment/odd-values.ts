import { HttpException } from '@nestjs/common';
import { RpcError } from 'nestjs-jsonrpc';

export function raise(value: unknown): never {
  throw value;
}

function revoked() {
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  return proxy;
}

/** A proxy whose every trap throws. */
const trapped = (target: object) => new Proxy(target, new Proxy({}, { get: () => () => raise(Object.create(null)) }));

/** Values that cannot be printed, inspected, awaited or written as an ordinary one can. */
const PLAIN: Record<string, () => unknown> = {
  undefined: () => undefined,
  null: () => null,
  symbol: () => Symbol('odd'),
  bigint: () => 1n,
  'null prototype': () => Object.create(null),
  'toString that is no function': () => ({ toString: 1 }),
  revoked,
  'trapped object': () => trapped({}),
  'trapped error': () => trapped(new Error('trapped')),
  'trapped function': () => trapped(() => {}),
  'throwing inspect': () => ({ [Symbol.for('nodejs.util.inspect.custom')]: () => raise(revoked()) }),
};

const withGetter = (object: object, key: string, get: () => unknown) => Object.defineProperty(object, key, { get });
const HOSTS: Record<string, [make: () => object, members: string[]]> = {
  Error: [() => new Error('odd'), ['message', 'name', 'stack', 'toJSON']],
  RpcError: [() => new RpcError(7, 'odd'), ['code', 'message', 'data']],
  HttpException: [() => new HttpException('odd', 409), ['status', 'message', 'response', 'getStatus']],
};

/** Each entry makes a new odd value. None of them is a promise that stays pending. */
export const ODD: Record<string, () => unknown> = { ...PLAIN };

for (const [name, make] of Object.entries(PLAIN)) {
  ODD[`toJSON that throws ${name}`] = () => ({ toJSON: () => raise(make()) });
  /* oxlint-disable unicorn/no-thenable */
  ODD[`then that throws ${name}`] = () => ({ then: () => raise(make()) });
  ODD[`promise whose then throws ${name}`] = () => Object.assign(Promise.resolve(), { then: () => raise(make()) });
  ODD[`then that settles thrice with ${name}`] = () => ({
    then: (resolve: any, reject: any) => [reject(make()), resolve(1), reject(2)],
  });
  /* oxlint-enable unicorn/no-thenable */
  for (const [host, [create, members]] of Object.entries(HOSTS)) {
    for (const key of members) {
      ODD[`${host} whose ${key} is ${name}`] = () => Object.assign(create(), { [key]: make() });
      ODD[`${host} whose ${key} throws ${name}`] = () => withGetter(create(), key, () => raise(make()));
      ODD[`${host} whose ${key} throws ${name} when read again`] = () => {
        const [error, reads] = [create(), [0, 1]];
        const value = Reflect.get(error, key);
        return withGetter(error, key, () => (reads.pop() === undefined ? raise(make()) : value));
      };
    }
  }
}

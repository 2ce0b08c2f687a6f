import { RpcContract } from 'nestjs-jsonrpc';
import { mockContract } from 'nestjs-jsonrpc/testing';
import { lastValueFrom, type Observable, toArray } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { failureOf } from '../client/servers.js';
import { arrayOf, DATE, literal, method, NUMBER, object, setOf, STRING, typesFile, UNDEFINED } from './nodes.js';

class User {
  name = 'Ada';
  born = new Date(0);

  greet() {
    return `Hello, ${this.name}`;
  }
}

@RpcContract({
  methods: { revived: { result: User }, joined: { subscription: true }, rename: { params: ['id', 'to'] } },
})
abstract class UsersApi {
  abstract find(id?: number, roles?: Set<'admin'>): Promise<User>;
  abstract revived(): Promise<User>;
  abstract joined(): Observable<User>;
  abstract rename(id: number, name: string): Promise<void>;
  abstract remove(reason: string, ...ids: number[]): Promise<void>;
  abstract added(): Promise<void>;
}

const USER = object({ name: STRING, born: DATE });
const types = typesFile('UsersApi', [
  method('find', { 'id?': NUMBER, 'roles?': setOf(literal('admin')) }, USER),
  method('revived', {}, USER),
  method('joined', {}, USER),
  method('rename', { id: NUMBER, name: STRING }, UNDEFINED),
  method('remove', { reason: STRING, '...ids': arrayOf(NUMBER) }, UNDEFINED),
]);
const PLAIN = { name: 'Ada', born: new Date(0) };

describe('mockContract with types', () => {
  it.each([[{ types }], [types]])('hands over no instance and no function (%#)', async (third) => {
    const user = Object.assign(new User(), { save() {} });
    const users = mockContract(UsersApi, { find: () => user, revived: () => user, joined: () => [user] }, third);
    expect(await users.find(1)).toStrictEqual(PLAIN);
    expect(await lastValueFrom(users.joined().pipe(toArray()))).toStrictEqual([PLAIN]);
    expect(await users.revived()).toStrictEqual(new User());
  });

  it('gives its answers copies of the arguments, and lists those', async () => {
    const users = mockContract(UsersApi, { find: () => new User(), remove: () => {} }, { types });
    const roles = new Set(['admin'] as const);
    await users.find(undefined, roles);
    await users.find(1, undefined);
    expect(await users.remove('spam', 1, 2)).toBeUndefined();
    roles.clear();
    expect(users.calls.map(({ args }) => args)).toStrictEqual([[undefined, new Set(['admin'])], [1], ['spam', 1, 2]]);
  });

  it('fails a call whose answer has the wrong type', async () => {
    const wrong = { ...PLAIN, name: 5 } as never;
    const users = mockContract(UsersApi, { find: () => wrong, joined: () => [wrong] }, { types });
    await expect(users.find()).rejects.toThrow('UsersApi.find does not fit its type: /name must be a string');
    await expect(lastValueFrom(users.joined())).rejects.toThrow('UsersApi.joined does not fit');
  });

  it('refuses an argument of the wrong type as a server does', async () => {
    const users = mockContract(UsersApi, {}, { types });
    const calls = [users.find(1, new Set(['boss' as never])), users.rename(1, 2 as never), users.remove('', 1, NaN)];
    expect(await Promise.all(calls.map(failureOf))).toMatchObject([
      { code: -32602, data: { errors: [{ param: 'roles', pointer: '/1/0' }] } },
      { code: -32602, data: { errors: [{ param: 'to', pointer: '/to', message: 'to must be a string' }] } },
      { code: -32602, data: { errors: [{ param: 'ids', pointer: '/2' }] } },
    ]);
  });

  it('names the command where the file is out of date, and refuses what is no file', async () => {
    await expect(mockContract(UsersApi, {}, { types }).added()).rejects.toThrow('lacks UsersApi.added. Run');
    expect(() => mockContract(UsersApi, {}, typesFile('OtherApi', []))).toThrow('lacks UsersApi. Run');
    expect(() => mockContract(UsersApi, {}, { rpcTypes: types } as never)).toThrow('must be the rpcTypes');
  });
});

import 'reflect-metadata';
import { Injectable } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { Type } from 'class-transformer';
import { JsonRpcClientModule, RpcContract, withOptions } from 'nestjs-jsonrpc';
import { mockContract } from 'nestjs-jsonrpc/testing';
import { lastValueFrom, toArray, type Observable } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { clientOf, echo, failureOf, httpPair, httpServer, ok } from './servers.js';

class Pet {}
class Cat extends Pet {}
class User {
  name!: string;
  @Type(() => Date) born!: Date;
  @Type(() => Pet, { discriminator: { property: 'kind', subTypes: [{ name: 'cat', value: Cat }] } }) pets!: Pet[];

  greet() {
    return `Hello, ${this.name}`;
  }
}

@RpcContract({
  namespace: 'users',
  separator: '_',
  path: 'v2/users',
  methods: {
    find: { name: 'get', params: [{ header: 'X-Tenant' }, 'id', 'full'] },
    log: { notification: true },
    all: { result: [User] },
    watch: { subscription: true },
  },
})
abstract class UsersApi {
  abstract find(tenant: string, id: number, full?: boolean): Promise<unknown>;
  abstract search(text?: string, limit?: number): Promise<unknown>;
  abstract log(text: string): Promise<void>;
  abstract all(): Promise<User[]>;
  abstract watch(): Observable<number>;
}

describe('a contract', () => {
  it('gives wire names, a path, params by name, header arguments and notifications', async () => {
    const { url, seen } = await httpServer();
    const users = clientOf({ url: `${url}/?key=1` }).proxy(UsersApi);
    await users.find('acme', 7);
    await users.search('a', undefined);
    await users.log('hi');
    expect(seen.map(({ body }) => body)).toEqual([
      { jsonrpc: '2.0', id: 1, method: 'users_get', params: { id: 7 } },
      { jsonrpc: '2.0', id: 2, method: 'users_search', params: ['a'] },
      { jsonrpc: '2.0', method: 'users_log', params: ['hi'] },
    ]);
    expect(seen[0]).toMatchObject({ url: '/rpc/v2/users?key=1', headers: { 'x-tenant': 'acme' } });
  });

  it('revives instances, dates and subtypes, and takes no class or method from the wire', async () => {
    const wire =
      '{"name":"Ann","born":"2000-01-02T00:00:00Z","pets":[{"kind":"cat"},{"kind":"User"}],"greet":1,"__proto__":{"x":1}}';
    const { client } = await httpPair(() => `{"id":1,"result":[${wire},null]}`);
    const [user, missing] = await client.proxy(UsersApi).all();
    expect([user.greet(), user.born, missing]).toEqual(['Hello, Ann', new Date('2000-01-02'), null]);
    expect(user.pets.map((pet) => pet.constructor)).toEqual([Cat, Pet]);
    expect(user).not.toHaveProperty('x');
  });

  it('revives by the option `revive`', async () => {
    const { client } = await httpPair((body) => ok(body, [{ a: 1 }]), { revive: (type, plain) => [type.name, plain] });
    expect(await client.proxy(UsersApi).all()).toEqual([['User', { a: 1 }]]);
  });

  it('takes options through withOptions, which add up and leave the original alone', async () => {
    const { client, seen } = await httpPair(echo);
    const users = client.proxy(UsersApi);
    const first = new AbortController();
    const bound = withOptions(withOptions(users, { headers: { a: '1', b: '1' }, signal: first.signal }), {
      headers: { B: '2' },
      signal: new AbortController().signal,
    });
    await bound.search();
    await users.search();
    expect(seen.map(({ headers }) => [headers.a, headers.b])).toEqual([
      ['1', '2'],
      [undefined, undefined],
    ]);
    first.abort('stop');
    expect(await failureOf(bound.search())).toBe('stop');
    expect(() => withOptions({}, {})).toThrow('withOptions needs an injected contract');
  });

  it('keeps the outer options where a nested withOptions leaves them unset', async () => {
    const outer = { headers: { a: '1' }, timeout: 5, idempotent: true, signal: new AbortController().signal };
    const unset = { headers: undefined, timeout: undefined, idempotent: undefined, signal: undefined };
    const mock = mockContract(UsersApi, { search: () => '' });
    await withOptions(withOptions(mock, outer), unset).search();
    expect(mock.calls[0].options).toEqual(outer);
  });

  it('sends the innermost value of a header, whatever its case', async () => {
    const { client, seen } = await httpPair(echo);
    const layers = [{ a: '1', b: '1', c: '1' }, { A: '2' }, undefined, { a: '3', C: undefined }];
    await layers.reduce((users, headers) => withOptions(users, { headers }), client.proxy(UsersApi)).search();
    expect(seen.map(({ headers }) => [headers.a, headers.b, headers.c])).toEqual([['3', '1', undefined]]);
  });

  it("keeps a call's own signal in a batch", async () => {
    const { client } = await httpPair(echo);
    for (const signal of [undefined, new AbortController().signal]) {
      const results = await client.batch(
        UsersApi,
        (users) => [withOptions(users, { signal: AbortSignal.abort('stop') }).search(), users.search()],
        { signal },
      );
      expect(results).toMatchObject([{ reason: 'stop' }, { status: 'fulfilled' }]);
    }
  });
});

describe('mockContract', () => {
  @Injectable()
  class Shop {
    constructor(readonly users: UsersApi) {}
  }

  it('stands in for a service, records its calls, and fails on one that is not set up', async () => {
    const mock = mockContract(UsersApi, { search: (text) => `found ${text}`, watch: () => [1, 2] });
    const app = await Test.createTestingModule({
      imports: [JsonRpcClientModule.register({ url: 'http://127.0.0.1:1', contracts: [UsersApi] })],
      providers: [Shop],
    })
      .overrideProvider(UsersApi)
      .useValue(mock)
      .compile();
    const { users } = (await app.init()).get(Shop);
    expect(await withOptions(users, { timeout: 5 }).search('a')).toBe('found a');
    expect(await lastValueFrom(users.watch().pipe(toArray()))).toEqual([1, 2]);
    await expect(users.all()).rejects.toThrow('UsersApi.all was called, and is not set up');
    await app.close();
    expect(mock.calls).toEqual([
      { method: 'search', args: ['a'], options: { timeout: 5 } },
      { method: 'watch', args: [] },
      { method: 'all', args: [] },
    ]);
  });
});

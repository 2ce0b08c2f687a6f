// Compiled by types.spec.ts and never run. An expected error that does not come is an error itself.
import { RpcContract, withOptions, type RpcClient, type RpcHandlerOf } from 'nestjs-jsonrpc/client';
import { mockContract } from 'nestjs-jsonrpc/testing';
import { of, type Observable } from 'rxjs';

@RpcContract('users')
abstract class UsersApi {
  abstract find(id: number): Promise<{ name: string }>;
  abstract watch(): Observable<number>;
}

export async function calls(client: RpcClient) {
  const users = client.proxy(UsersApi);
  (await users.find(1)) satisfies { name: string };
  users.watch() satisfies Observable<number>;
  // @ts-expect-error: a wrong argument type
  await users.find('1');
  // @ts-expect-error: withOptions keeps the types
  await withOptions(users, { timeout: 1 }).find('1');
  // @ts-expect-error: no such method
  await users.remove(1);
  // @ts-expect-error: params are an array or an object
  await client.call('users.find', 1);

  const results = await client.batch(UsersApi, (batch) => [batch.find(1), batch.find(2)]);
  results satisfies [PromiseSettledResult<{ name: string }>, PromiseSettledResult<{ name: string }>];
  // @ts-expect-error: each result has its own type
  results[0] satisfies PromiseSettledResult<number>;
  // @ts-expect-error: the whole result is no number
  await client.batch(UsersApi, (batch, refer) => [batch.find(refer(batch.find(1)))]);

  mockContract(UsersApi, { find: (id) => ({ name: id.toFixed() }) }) satisfies UsersApi;
  // @ts-expect-error: a wrong result
  mockContract(UsersApi, { find: () => 1 });
}

export class Fits implements RpcHandlerOf<UsersApi> {
  find(id: number, injected: { role: string }) {
    return { name: injected.role + id };
  }

  async *watch() {
    yield 1;
  }
}

export class DoesNotFit implements RpcHandlerOf<UsersApi> {
  // @ts-expect-error: a wrong parameter type
  find(id: string) {
    return { name: id };
  }

  // @ts-expect-error: a wrong event type
  watch() {
    return of('1');
  }
}

// @ts-expect-error: a method is missing
export class Incomplete implements RpcHandlerOf<UsersApi> {
  watch = () => of(1);
}

interface Clock {
  now(): Date;
  history?(count: number): Promise<{ at: Date }[]>;
  echo<Value extends string>(value: Value): Promise<Value>;
  ticks(): Observable<number>;
}

export async function fromAnInterface(client: RpcClient) {
  const clock = client.proxy<Clock>('clock');
  const texts: [string, string, 'a'] = [await clock.now(), (await clock.history(1))[0].at, await clock.echo('a')];
  // @ts-expect-error: a subscription needs a contract
  clock.ticks();
  return texts;
}

import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { ClassSerializerInterceptor, UseGuards, UseInterceptors } from '@nestjs/common';
import { MutationObserver, type QueryClient } from '@tanstack/query-core';
import {
  JsonRpcClientModule,
  RpcCall,
  RpcContext,
  RpcError,
  RpcHandler,
  RpcMethod,
  RpcSubscription,
  webSocket,
} from 'nestjs-jsonrpc';
import { firstValueFrom, of } from 'rxjs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { clientOf, failureOf } from './client/servers.js';
import { until } from './connections/peers.js';
import { startApp } from './support/apps.js';
import { transpile } from './support/transpile.js';

/** Loads the first code block under a heading of the manual, so that what is tested is what readers copy. */
async function recipe(page: string, heading: string): Promise<any> {
  const text = readFileSync(`docs/${page}.md`, 'utf8').split(`# ${heading}\n`)[1];
  const file = `test/dist/recipes/${heading.replaceAll(' ', '-')}.ts`;
  mkdirSync('test/dist/recipes', { recursive: true });
  writeFileSync(file, /```ts\n([^]*?)```/.exec(text)![1]);
  return import(resolve(transpile(file)));
}

describe('hiding members of a result', async () => {
  const { User, UsersRpc } = await recipe('enhancers', 'Hiding members of a result');
  const row = { name: 'Ada', passwordHash: 'secret' };

  @RpcHandler()
  @UseInterceptors(ClassSerializerInterceptor)
  class UntypedRpc {
    @RpcMethod() instance() {
      return Object.assign(new User(), row);
    }
    @RpcMethod() plain() {
      return row;
    }
    @RpcSubscription() joined() {
      return of(this.instance());
    }
  }

  it('hides those of a typed result, of an instance and of an event, but not of a plain object', async () => {
    const app = await startApp({ rpc: { transports: [webSocket()] }, providers: [UsersRpc, UntypedRpc] });
    const replies = await app.batch([['users.list'], ['instance'], ['plain']]);
    expect(replies.map(({ result }) => result)).toEqual([[{ name: 'Ada' }], { name: 'Ada' }, row]);
    const client = clientOf({ url: app.url.replace('http', 'ws') });
    expect(await firstValueFrom(client.subscribe('joined'))).toEqual({ name: 'Ada' });
  });
});

describe('retrying on the server', async () => {
  const { DeadlockError, RetryDeadlocks } = await recipe('enhancers', 'Retrying on the server');

  async function start() {
    const seen = { guards: 0, attempts: 0 };
    @RpcHandler()
    @UseGuards({ canActivate: () => ++seen.guards > 0 })
    @UseInterceptors(RetryDeadlocks)
    class BankRpc {
      @RpcMethod() async transfer(deadlocks: number) {
        if (++seen.attempts <= deadlocks) throw new DeadlockError();
        return 'done';
      }
      @RpcMethod({ timeout: 1 }) async late(@RpcContext() { signal }: RpcCall) {
        seen.attempts++;
        if (!signal.aborted) await once(signal, 'abort');
        throw new DeadlockError();
      }
      @RpcMethod() refuse() {
        seen.attempts++;
        throw new RpcError(4001, 'No funds');
      }
    }
    return { seen, app: await startApp({ providers: [BankRpc] }) };
  }

  it.each([
    ['transfer', [2], { result: 'done' }, 3],
    ['transfer', [9], { error: { code: -32603 } }, 3],
    ['refuse', [], { error: { code: 4001 } }, 1],
  ])('answers %s(%j) with %j after %i attempts, and runs the guards once', async (method, params, reply, attempts) => {
    const { app, seen } = await start();
    expect(await app.call(method, params)).toMatchObject(reply);
    expect(seen).toEqual({ guards: 1, attempts });
  });

  it('starts no attempt after the deadline', async () => {
    const { app, seen } = await start();
    expect((await app.call('late')).error.code).toBe(-32002);
    await until(() => expect(app.server.calls()).toEqual([]));
    expect(seen.attempts).toBe(1);
  });
});

describe('a long job that calls back', async () => {
  const { Renderer, ReportJobsApi, ReportsRpc } = await recipe('production', 'A long job that calls back');

  it('is acknowledged before it ends, counts as running, and reports its result or its failure', async () => {
    const outcomes: string[][] = [];
    @RpcHandler(ReportJobsApi)
    class ReportJobsRpc {
      @RpcMethod() done(jobId: string, report: string) {
        outcomes.push([jobId, report]);
      }
      @RpcMethod() failed(jobId: string) {
        outcomes.push([jobId]);
      }
    }
    const jobs: { resolve(report: string): void; reject(error: Error): void }[] = [];
    const render = () => new Promise((resolve, reject) => jobs.push({ resolve, reject }));
    const caller = await startApp({ providers: [ReportJobsRpc] });
    const worker = await startApp({
      imports: [JsonRpcClientModule.register({ url: caller.url, contracts: [ReportJobsApi] })],
      providers: [ReportsRpc, { provide: Renderer, useValue: { render } }],
    });

    const client = clientOf({ url: worker.url });
    for (const jobId of ['a', 'b']) await client.notify('reports.build', [jobId, '2026-11']);
    expect([outcomes, worker.server.status().calls]).toEqual([[], 2]);
    jobs[1].reject(new Error('Out of paper'));
    await until(() => expect(worker.log.errors).toEqual([expect.stringContaining('Out of paper')]));
    const closed = worker.close();
    jobs[0].resolve('The report');
    await closed;
    expect(outcomes).toEqual([['b'], ['a', 'The report']]);
  });
});

describe('TanStack Query over a proxy', async () => {
  const loaded = await recipe('client', 'With TanStack Query');
  const { UsersApi, userQuery } = loaded;
  const queries: QueryClient = loaded.queries;

  async function start() {
    const calls: RpcCall[] = [];
    @RpcHandler('users')
    class UsersRpc {
      @RpcMethod() find(id: number, @RpcContext() call: RpcCall) {
        calls.push(call);
        if (id < 0) throw new RpcError(404, 'No such user');
        return id > 0
          ? { name: `User ${id}` }
          : new Promise((resolve) => call.signal.addEventListener('abort', resolve));
      }
      @RpcMethod() count() {
        return 2;
      }
      @RpcMethod() remove(id: number) {
        return id;
      }
    }
    const { url } = await startApp({ providers: [UsersRpc] });
    onTestFinished(() => queries.clear());
    const users = clientOf({ url }).proxy<{ count: () => Promise<number>; remove: (id: number) => Promise<number> }>(
      UsersApi,
    );
    return { calls, users };
  }

  it('caches by key, until the namespace is invalidated, and does not ask again after an RpcError', async () => {
    const { users, calls } = await start();
    const find = (id: number) => queries.fetchQuery({ ...userQuery(users, id), staleTime: Infinity });
    expect([await find(1), await find(2), await find(1)]).toEqual([1, 2, 1].map((id) => ({ name: `User ${id}` })));
    await queries.invalidateQueries({ queryKey: ['users'] });
    await find(1);
    expect(await failureOf(find(-1))).toMatchObject({ code: 404 });
    expect(calls.map(({ params }) => params)).toEqual([[1], [2], [1], [-1]]);
  });

  it('aborts the call on the server when its query is cancelled', async () => {
    const { users, calls } = await start();
    const failure = failureOf(queries.fetchQuery(userQuery(users, 0)));
    await until(() => expect(calls).toHaveLength(1));
    await queries.cancelQueries({ queryKey: ['users'] });
    await failure;
    await until(() => expect(calls[0].signal.aborted).toBe(true));
  });

  it('fails with a bare method, which sends the context as a param', async () => {
    const { users } = await start();
    const queryKey = ['users', 'count'];
    expect(await failureOf(queries.fetchQuery({ queryKey, queryFn: users.count }))).toMatchObject({ code: -32602 });
    expect(await queries.fetchQuery({ queryKey, queryFn: () => users.count() })).toBe(2);
    const mutate = (mutationFn: typeof users.remove) => new MutationObserver(queries, { mutationFn }).mutate(7);
    expect(await failureOf(mutate(users.remove))).toMatchObject({ code: -32602 });
    expect(await mutate((id) => users.remove(id))).toBe(7);
  });
});

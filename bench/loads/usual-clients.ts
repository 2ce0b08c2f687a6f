import { deepStrictEqual, rejects } from 'node:assert';
import { inspect } from 'node:util';
import { INVALID_USER, PADDED_USER, TOKEN, USER } from '../payloads.js';
import type { TrpcRouter } from '../servers/usual/trpc.js';
import { callsInFlight, type Round } from './round.js';

type User = typeof USER;
type Create = (user: User) => Promise<User>;

/** A socket has no headers, so both TCP clients send the token in each message. */
const CLIENTS: Record<string, (port: number, authorization: string) => Promise<Create>> = {
  async tcp(port, authorization) {
    const { RpcClient } = await import('nestjs-jsonrpc/client');
    const client = new RpcClient({ url: `tcp://127.0.0.1:${port}` });
    return (user) => client.call<User>('create', { authorization, user });
  },

  async microservice(port, authorization) {
    const { ClientProxyFactory, Transport } = await import('@nestjs/microservices');
    const { firstValueFrom } = await import('rxjs');
    const client = ClientProxyFactory.create({ transport: Transport.TCP, options: { host: '127.0.0.1', port } });
    await client.connect();
    return (user) => firstValueFrom(client.send<User>('create', { authorization, user }));
  },

  async autoBatch(port, authorization) {
    const { RpcClient } = await import('nestjs-jsonrpc/client');
    const client = new RpcClient({ url: `http://127.0.0.1:${port}/rpc`, headers: { authorization }, autoBatch: true });
    return (user) => client.call<User>('create', [user]);
  },

  async httpBatchLink(port, authorization) {
    const { createTRPCClient, httpBatchLink } = await import('@trpc/client');
    const link = httpBatchLink({ url: `http://127.0.0.1:${port}`, headers: { authorization } });
    const client = createTRPCClient<TrpcRouter>({ links: [link] });
    return (user) => client.create.mutate(user);
  },
};

/** Calls a second of one client against its own server, once that has refused what it must. */
export async function usualCalls(port: number, name: string): Promise<Round> {
  const create = await CLIENTS[name](port, TOKEN);
  const createWithWrongToken = await CLIENTS[name](port, 'Bearer wrong');
  deepStrictEqual(await create(USER), USER);
  deepStrictEqual(await create(PADDED_USER), USER);
  await rejects(createWithWrongToken(USER), mentions(/forbidden/i), `${name} did not refuse a wrong token`);
  await rejects(create(INVALID_USER), mentions(/zip/), `${name} did not refuse an invalid value`);
  return callsInFlight(
    () => create(USER),
    (user) => user.address.zip === USER.address.zip,
  );
}

function mentions(reason: RegExp): (error: unknown) => boolean {
  return (error) => reason.test(inspect(error, { depth: null }));
}

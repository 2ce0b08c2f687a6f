import { RpcClient } from '../client/node/client.js';
import { RpcPubSub } from '../dispatch/pub-sub.js';
import { RpcCall } from '../dispatch/rpc-call.js';
import { contractOf } from '../protocol/contract.js';
import type { Class } from '../protocol/types.js';
import { EndpointRegistry } from './endpoint-registry.js';
import { RpcServer } from './rpc-server.js';

const IMPORT_SERVER = 'Add JsonRpcModule.forRoot() to the imports of the root module.';
const IMPORT_CLIENT = 'Import that in the module that injects it, or pass isGlobal: true.';

/** What to do if Nest cannot find a provider of this token. It is `undefined` for a token that is not ours. */
export function fixForMissingProvider(token: unknown): string | undefined {
  if (token === RpcServer) return `RpcServer comes from the JsonRpcModule without a name. ${IMPORT_SERVER}`;
  if (token === RpcPubSub) return `RpcPubSub comes from JsonRpcModule. ${IMPORT_SERVER}`;
  if (token === EndpointRegistry) return `A JsonRpcController needs an endpoint to serve. ${IMPORT_SERVER}`;
  if (token === RpcCall) return "RpcCall is no provider. Take it as a method's parameter, under @RpcContext().";
  if (token === RpcClient)
    return `RpcClient comes from a JsonRpcClientModule.register({ url }) without a name. ${IMPORT_CLIENT}`;
  if (isContract(token)) {
    return (
      `${token.name} comes from JsonRpcClientModule.register({ url, contracts: [${token.name}] }). ${IMPORT_CLIENT} ` +
      'With registerAsync, "contracts" goes beside useFactory, not in its result.'
    );
  }
  const [, kind, name] = (typeof token === 'string' && /^Rpc(Client|Server)\((.+)\)$/s.exec(token)) || [];
  if (kind === 'Server')
    return `${token as string} comes from JsonRpcModule.forRoot({ name: '${name}' }). Import that.`;
  if (kind !== 'Client') return undefined;
  return (
    `${token as string} comes from JsonRpcClientModule.register({ name: '${name}', url }). ${IMPORT_CLIENT} ` +
    'With registerAsync, "name" goes beside useFactory, not in its result.'
  );
}

/** A class that only extends a contract, as a handler may, is an ordinary provider. */
function isContract(token: unknown): token is Class {
  if (typeof token !== 'function') return false;
  return contractOf(token as Class) !== contractOf(Object.getPrototypeOf(token) as Class);
}

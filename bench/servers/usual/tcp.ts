import { JsonRpcModule, RpcHandler, RpcMethod, RpcParam, tcp } from 'nestjs-jsonrpc';
import { startNest } from '../nest.js';
import { UserDto } from '../user.dto.js';
import { ENHANCERS } from './enhancers.js';

@RpcHandler()
class TcpUsersRpc {
  /** The token is a declared param, since any other is refused. The guard reads it. */
  @RpcMethod()
  async create(@RpcParam('authorization') _token: string, user: UserDto): Promise<UserDto> {
    return user;
  }
}

export async function startTcp(port: number): Promise<void> {
  const rpc = JsonRpcModule.forRoot({ transports: [tcp({ port })] });
  // The app's filter replies through the HTTP adapter, so it has one. That gets no load.
  await startNest({ imports: [rpc], providers: [TcpUsersRpc, ...ENHANCERS] }, 'node', 0);
}

import type { ModuleMetadata } from '@nestjs/common';
import { JsonRpcModule } from 'nestjs-jsonrpc';
import { ENHANCERS } from './enhancers.js';
import { rpcTypes } from './rpc-types.js';
import { TypedUsersRpc } from './typed.rpc.js';

export const typedApp = ({ stripResults }: { stripResults: boolean }): ModuleMetadata => ({
  imports: [JsonRpcModule.forRoot({ types: rpcTypes, stripResults })],
  providers: [TypedUsersRpc, ...ENHANCERS],
});

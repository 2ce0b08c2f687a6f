import { once } from 'node:events';
import { connect } from 'node:net';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { JsonRpcModule, RpcServer, tcp, webSocket } from 'nestjs-jsonrpc';
import { WebSocket } from 'ws';
import { WorkRpc } from './work.rpc.js';

const port = Number(process.argv[2]);
const rpc = JsonRpcModule.forRoot({ transports: [webSocket(), tcp({ port })], limits: { shutdownGrace: 100 } });

@Module({ imports: [rpc], providers: [WorkRpc] })
class ClosingModule {}

const app = await NestFactory.create(ClosingModule, { logger: false });
await app.listen(0, '127.0.0.1');

// Two peers that will neither read nor close, and a call that never ends.
const socket = connect({ port, host: '127.0.0.1', allowHalfOpen: true }).unref();
socket.write(
  '{"jsonrpc":"2.0","id":1,"method":"work.hold","params":["a"]}\n{"jsonrpc":"2.0","id":2,"method":"work.watch"}\n',
);
await once(socket, 'data');
const ws = new WebSocket(`${(await app.getUrl()).replace('http', 'ws')}/rpc`);
ws.on('upgrade', (response) => response.socket.unref());
await once(ws, 'open');
ws.pause();

const { connections, calls } = app.get(RpcServer).status();
await app.close();
console.log(`closed with ${connections} connections and ${calls} call`);

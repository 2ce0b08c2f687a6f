import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { JsonRpcModule, stdio } from 'nestjs-jsonrpc';
import { DemoRpc } from '../support/demo.rpc.js';
import { LiveRpc } from './live.rpc.js';

const framing = process.argv[2] as 'newline' | 'content-length';
const limits = JSON.parse(process.argv[3]);

@Module({
  imports: [JsonRpcModule.forRoot({ transports: [stdio({ framing })], limits })],
  providers: [DemoRpc, LiveRpc],
})
class StdioModule {}

await NestFactory.createApplicationContext(StdioModule);

import { Module, ValidationPipe } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { JsonRpcModule } from 'nestjs-jsonrpc';
import { OrdersRpc } from './orders.rpc.js';

@Module({ imports: [JsonRpcModule.forRoot()], providers: [OrdersRpc] })
class OrdersModule {}

const app = await NestFactory.create(OrdersModule, { logger: false });
if (process.argv[2] === 'ValidationPipe') app.useGlobalPipes(new ValidationPipe({ transform: true }));
await app.listen(0, '127.0.0.1');
process.on('disconnect', () => process.exit());
process.send!(await app.getUrl());

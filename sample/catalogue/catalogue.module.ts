import { Module } from '@nestjs/common';
import { JsonRpcModule, webSocket } from 'nestjs-jsonrpc';
import { AuthModule } from './auth/auth.module.js';
import { ProductsModule } from './products/products.module.js';

@Module({ imports: [JsonRpcModule.forRoot({ transports: [webSocket()] }), AuthModule, ProductsModule] })
export class CatalogueModule {}

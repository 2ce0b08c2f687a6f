import { Module } from '@nestjs/common';
import { ProductsRpc } from './products.rpc.js';
import { ProductsService } from './products.service.js';
import { StockRpc } from './stock.rpc.js';

@Module({ providers: [ProductsService, ProductsRpc, StockRpc] })
export class ProductsModule {}

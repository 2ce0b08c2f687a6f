import { type DynamicModule, Module } from '@nestjs/common';
import { JsonRpcClientModule } from 'nestjs-jsonrpc';
import { AuthApi } from '../api/auth.api.js';
import { OutOfStockError } from '../api/out-of-stock.error.js';
import { ProductsApi } from '../api/products.api.js';
import { rpcTypes } from '../api/rpc-types.js';
import { StockApi } from '../api/stock.api.js';
import { CatalogueSession } from './catalogue-session.js';
import { ShopController } from './shop.controller.js';
import { StockBoard } from './stock-board.js';

@Module({ controllers: [ShopController], providers: [CatalogueSession, StockBoard] })
export class ShopModule {
  /** `url` is the catalogue's endpoint. Calls go there over HTTP, and stock updates come from there as an event stream. */
  static register(url: string): DynamicModule {
    const catalogue = JsonRpcClientModule.register({
      url,
      contracts: [AuthApi, ProductsApi, StockApi],
      types: rpcTypes,
      errors: [OutOfStockError],
      interceptors: [CatalogueSession],
    });
    return { module: ShopModule, imports: [catalogue] };
  }
}

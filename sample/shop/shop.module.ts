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

@Module({ providers: [CatalogueSession], exports: [CatalogueSession] })
class SessionModule {}

@Module({ controllers: [ShopController], providers: [StockBoard] })
export class ShopModule {
  /** `url` is the catalogue's endpoint. Calls go there over HTTP, and stock updates come over WebSocket. */
  static register(url: string): DynamicModule {
    const sessionModule = {
      module: SessionModule,
      imports: [JsonRpcClientModule.register({ url, contracts: [AuthApi], types: rpcTypes })],
    };
    return {
      module: ShopModule,
      imports: [
        JsonRpcClientModule.registerAsync({
          contracts: [ProductsApi],
          imports: [sessionModule],
          inject: [CatalogueSession],
          useFactory: (session: CatalogueSession) => ({
            url,
            types: rpcTypes,
            headers: () => session.headers(),
            errors: [OutOfStockError],
          }),
        }),
        JsonRpcClientModule.registerAsync({
          contracts: [StockApi],
          imports: [sessionModule],
          inject: [CatalogueSession],
          useFactory: (session: CatalogueSession) => ({
            url: url.replace(/^http/, 'ws'),
            types: rpcTypes,
            headers: () => session.headers(),
          }),
        }),
      ],
    };
  }
}

import { RpcHandler, type RpcHandlerOf, RpcSubscription } from 'nestjs-jsonrpc';
import type { Observable } from 'rxjs';
import type { StockLevel } from '../../api/product.js';
import { StockApi } from '../../api/stock.api.js';
import { ProductsService } from './products.service.js';

@RpcHandler(StockApi)
export class StockRpc implements RpcHandlerOf<StockApi> {
  constructor(private readonly products: ProductsService) {}

  @RpcSubscription()
  watch(): Observable<StockLevel> {
    return this.products.levels();
  }
}

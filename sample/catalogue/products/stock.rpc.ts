import { RpcHandler, type RpcHandlerOf, RpcSubscription } from 'nestjs-jsonrpc';
import type { Observable } from 'rxjs';
import { StockLevel } from '../../api/product.dto.js';
import { StockApi } from '../../api/stock.api.js';
import { ProductsService } from './products.service.js';

@RpcHandler(StockApi)
export class StockRpc implements RpcHandlerOf<StockApi> {
  constructor(private readonly products: ProductsService) {}

  @RpcSubscription({ summary: "Sends each product's stock now, then every change", result: StockLevel })
  watch(): Observable<StockLevel> {
    return this.products.levels();
  }
}

import { RpcContract } from 'nestjs-jsonrpc/client';
import type { Observable } from 'rxjs';
import type { StockLevel } from './product.dto.js';

@RpcContract({ namespace: 'stock', methods: { watch: { subscription: true } } })
export abstract class StockApi {
  /** Each product's level now, then every change. */
  abstract watch(): Observable<StockLevel>;
}

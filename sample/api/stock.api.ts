import { RpcContract } from 'nestjs-jsonrpc/client';
import type { Observable } from 'rxjs';
import type { StockLevel } from './product.js';

@RpcContract({ namespace: 'stock', methods: { watch: { subscription: true } } })
export abstract class StockApi {
  /** Sends each product's stock now, then every change. */
  abstract watch(): Observable<StockLevel>;
}

import { RpcContract } from 'nestjs-jsonrpc/client';
import type { CreateProductDto, Product, ReservationDto, StockLevel } from './product.dto.js';

@RpcContract('products')
export abstract class ProductsApi {
  abstract list(): Promise<Product[]>;
  abstract find(id: number): Promise<Product>;
  abstract create(product: CreateProductDto): Promise<Product>;
  /** Takes items out of stock, or throws `OutOfStockError`. */
  abstract reserve(reservation: ReservationDto): Promise<StockLevel>;
}

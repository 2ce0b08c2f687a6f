import { RpcContract } from 'nestjs-jsonrpc/client';
import type { Page } from './page.js';
import type { Category, NewProduct, Product, Reservation, StockLevel } from './product.js';

@RpcContract('products')
export abstract class ProductsApi {
  /** Lists all products. */
  abstract list(): Promise<Product[]>;

  /**
   * Lists the products of a category, ten to a page.
   * @param since Leaves out those that were added earlier.
   */
  abstract search(category: Category, since?: Date, /** @integer @minimum 1 */ page?: number): Promise<Page<Product>>;

  /** Finds a product. */
  abstract find(id: number): Promise<Product>;

  /** Adds a product. */
  abstract create(product: NewProduct): Promise<Product>;

  /** Takes items out of stock. */
  abstract reserve(reservation: Reservation): Promise<StockLevel>;
}

import { RpcHandler, type RpcHandlerOf, RpcMethod, RpcThrows } from 'nestjs-jsonrpc';
import { OutOfStockError } from '../../api/out-of-stock.error.js';
import type { Page } from '../../api/page.js';
import type { Category, NewProduct, Product, Reservation, StockLevel } from '../../api/product.js';
import { ProductsApi } from '../../api/products.api.js';
import { Public, Roles } from '../auth/access.decorators.js';
import { ProductsService } from './products.service.js';

@RpcHandler(ProductsApi)
export class ProductsRpc implements RpcHandlerOf<ProductsApi> {
  constructor(private readonly products: ProductsService) {}

  @Public()
  @RpcMethod()
  list(): Product[] {
    return this.products.list();
  }

  @Public()
  @RpcMethod()
  search(category: Category, since?: Date, page = 1): Page<Product> {
    return this.products.search(category, since, page);
  }

  @Public()
  @RpcMethod()
  find(id: number): Product {
    return this.products.find(id);
  }

  @Roles(['admin'])
  @RpcMethod()
  create(product: NewProduct): Promise<Product> {
    return this.products.create(product);
  }

  @RpcMethod()
  @RpcThrows(OutOfStockError)
  reserve(reservation: Reservation): Promise<StockLevel> {
    return this.products.reserve(reservation);
  }
}

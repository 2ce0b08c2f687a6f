import { RpcHandler, type RpcHandlerOf, RpcMethod, RpcThrows } from 'nestjs-jsonrpc';
import { OutOfStockError } from '../../api/out-of-stock.error.js';
import { CreateProductDto, Product, ReservationDto, StockLevel } from '../../api/product.dto.js';
import { ProductsApi } from '../../api/products.api.js';
import { Public, Roles } from '../auth/access.decorators.js';
import { ProductsService } from './products.service.js';

@RpcHandler(ProductsApi)
export class ProductsRpc implements RpcHandlerOf<ProductsApi> {
  constructor(private readonly products: ProductsService) {}

  @Public()
  @RpcMethod({ summary: 'Lists all products', result: [Product] })
  list(): Product[] {
    return this.products.list();
  }

  @Public()
  @RpcMethod({ summary: 'Finds a product', result: Product })
  find(id: number): Product {
    return this.products.find(id);
  }

  @Roles(['admin'])
  @RpcMethod({ summary: 'Adds a product', result: Product })
  create(product: CreateProductDto): Promise<Product> {
    return this.products.create(product);
  }

  @RpcMethod({ summary: 'Takes items out of stock', result: StockLevel })
  @RpcThrows(OutOfStockError)
  reserve(reservation: ReservationDto): Promise<StockLevel> {
    return this.products.reserve(reservation);
  }
}
